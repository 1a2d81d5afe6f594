"""Features, Gram matrices and lattices of any size, written to a file a tile at a time."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from drff import _core
from drff._arrays import NUMPY, SINGLE, Array, take_points
from drff._devices import DeviceLike, context_for
from drff._errors import InvalidArgument, warn
from drff._kernels import KernelLike, as_kernel
from drff._maps import FeatureMap
from drff._model import Model, PathLike
from drff._operators import Operators, choose
from drff._sides import DTypeLike, precision
from drff._stored import is_stored, rows_of
from drff._teams import Communicator, Ranks

if TYPE_CHECKING:
    from typing_extensions import Unpack

Points = Array | PathLike
_GramSides = tuple[_core.Source, _core.OperatorSet, _core.Source, _core.OperatorSet]


class JobOptions(TypedDict, total=False):
    """`memory_bytes` bounds the tiles, and `resume` keeps those of a job that was stopped.

    The ranks of `comm` all pass the same arguments, and fill one file. `progress` is as for a fit,
    and counts bytes.
    """

    memory_bytes: int
    resume: bool
    comm: Communicator
    progress: bool | Callable[[str, int, int], object]


def _run(
    path: PathLike,
    options: JobOptions,
    prepare: Callable[[_core.FileJob], Callable[[], float]],
) -> float:
    if unknown := options.keys() - JobOptions.__annotations__.keys():
        known = ", ".join(JobOptions.__annotations__)
        raise TypeError(f"there is no option {min(unknown)!r}; there are {known}")
    progress = options.get("progress", True)
    with Ranks(options.get("comm")) as ranks:
        with ranks.together():
            job = _core.FileJob(
                os.fsencode(path),
                options.get("memory_bytes", 96 << 20),
                options.get("resume", False),
                ranks.native,
                progress if callable(progress) else None if progress else lambda *_: None,
            )
            work = prepare(job)
        return work()


def _source(x: Points) -> _core.Source:
    if isinstance(x, str | os.PathLike):
        return _core.Source.open(os.fsencode(x))
    points = x if is_stored(x) else take_points(NUMPY, x)
    if len(points.shape) > 2:
        raise InvalidArgument(f"points must have shape (n, d), not {points.shape}")

    def fill(first: int, out: Array) -> None:
        out[:] = take_points(NUMPY, rows_of(points, first, len(out)))

    return _core.Source(points.shape[0], (*points.shape, 1)[1], fill)


def _sides(
    x: Points,
    y: Points,
    rows: tuple[int | None, Operators | None],
    cols: tuple[int | None, Operators | None],
) -> _GramSides:
    first = _source(x)
    second = first if y is None or y is x else _source(y)
    own = rows if all(given is None for given in cols) else cols
    return first, choose(first.cols, *rows).native, second, choose(first.cols, *own).native


def write_features(
    phi: FeatureMap,
    x: Points,
    path: PathLike,
    order: int | None = None,
    *,
    operators: Operators | None = None,
    **options: "Unpack[JobOptions]",
) -> float:
    """Writes an (n, P, columns) array, which appears whole or not at all.

    `x` is a table's path, or anything that slices by rows. `path` is a .npy or .csv file, or
    FILE.h5:/dataset. Each job returns the share of its result that it kept from a stopped one.
    """

    def prepare(job: _core.FileJob) -> Callable[[], float]:
        native, points = phi._native(NUMPY), _source(x)
        rows = choose(phi.dim, order, operators).native
        warn(*native.check_features(rows))
        return lambda: job.features(native, points, rows)

    return _run(path, options, prepare)


def write_gram(
    phi: FeatureMap,
    x: Points,
    path: PathLike,
    *,
    y: Points = None,
    order: int | None = None,
    operators: Operators | None = None,
    order_y: int | None = None,
    operators_y: Operators | None = None,
    **options: "Unpack[JobOptions]",
) -> float:
    """The same for the (n P, n' Q) matrix of `phi.gram`."""

    def prepare(job: _core.FileJob) -> Callable[[], float]:
        native, sides = phi._native(NUMPY), _sides(x, y, (order, operators), (order_y, operators_y))
        warn(*native.check_gram(sides[1], sides[3]))
        return lambda: job.gram(native, *sides)

    return _run(path, options, prepare)


def write_exact_gram(
    kernel: KernelLike,
    x: Points,
    path: PathLike,
    *,
    y: Points = None,
    order: int | None = None,
    operators: Operators | None = None,
    order_y: int | None = None,
    operators_y: Operators | None = None,
    dtype: DTypeLike = "f64",
    device: DeviceLike = "auto",
    **options: "Unpack[JobOptions]",
) -> float:
    """The same for the matrix of `exact_gram`."""

    def prepare(job: _core.FileJob) -> Callable[[], float]:
        context, native = context_for(device), as_kernel(kernel)._native
        is_single = precision(dtype) == SINGLE
        sides = _sides(x, y, (order, operators), (order_y, operators_y))
        return lambda: job.exact_gram(context, native, is_single, *sides)

    return _run(path, options, prepare)


def write_lattice(
    model: Model,
    axes: Sequence[Array],
    path: PathLike,
    order: int | None = None,
    *,
    operators: Operators | None = None,
    dtype: DTypeLike = "f64",
    **options: "Unpack[JobOptions]",
) -> float:
    """The same for `model.predict_lattice`, always with the axis P."""

    def prepare(job: _core.FileJob) -> Callable[[], float]:
        rows = choose(model.dim, order, operators).native
        taken = [np.ravel(NUMPY.take(axis)) for axis in axes]
        first = model._native(NUMPY, rows), precision(dtype) == SINGLE
        return lambda: job.lattice(*first, taken, rows)

    return _run(path, options, prepare)
