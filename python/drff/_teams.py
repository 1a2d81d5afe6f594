"""The ranks of an mpi4py communicator, as a team of the library."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from drff import _core
from drff._errors import InvalidArgument

Communicator: TypeAlias = Any
"""An intracommunicator of mpi4py."""

_SPINNING_SECONDS = 1e-3


class Messenger:
    """Works on a duplicate, so that its messages never meet the caller's."""

    def __init__(self, comm: Communicator) -> None:
        self._mpi: Any = sys.modules.get("mpi4py.MPI")
        if self._mpi is None or not isinstance(comm, self._mpi.Intracomm) or not comm:
            raise InvalidArgument("comm must be an intracommunicator of mpi4py")
        self.comm = comm.Dup()
        node = self.comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        self.in_team, self.on_node = (comm.rank, comm.size), (node.rank, node.size)
        node.Free()

    def maximum(self, memory: memoryview) -> None:
        """Ranks may come here far apart, so those that wait leave their cores to the others."""
        mpi = self._mpi
        request = self.comm.Iallreduce(mpi.IN_PLACE, [memory, mpi.INT64_T], mpi.MAX)
        start = time.perf_counter()
        while not request.Test():
            if time.perf_counter() - start > _SPINNING_SECONDS:
                time.sleep(_SPINNING_SECONDS / 5)

    def sum(self, memory: memoryview) -> None:
        self.comm.Allreduce(self._mpi.IN_PLACE, [memory, self._mpi.DOUBLE], self._mpi.SUM)

    def broadcast(self, memory: memoryview, root: int) -> None:
        self.comm.Bcast([memory, self._mpi.BYTE], root)


class Ranks:
    """Those of one call. With no communicator, it is this process alone."""

    def __init__(self, comm: Communicator) -> None:
        self._messenger = None if comm is None else Messenger(comm)
        self.native = None if self._messenger is None else _core.Team(self._messenger)

    def __enter__(self) -> "Ranks":
        return self

    def __exit__(self, *_: object) -> None:
        if self._messenger is not None:
            self._messenger.comm.Free()

    @contextmanager
    def together(self) -> Iterator[None]:
        """For what comes before the library's call. If one rank fails, none is left waiting."""
        if self._messenger is None:
            yield
            return
        try:
            yield
        except Exception as error:
            self._messenger.comm.allgather(str(error) or type(error).__name__)
            raise
        for rank, failure in enumerate(self._messenger.comm.allgather(None)):
            if failure is not None:
                raise InvalidArgument(f"rank {rank}: {failure}")
