"""Arrays that lie outside memory, and are read and written a run of rows at a time."""

from collections.abc import Callable
from math import prod

import numpy as np

from drff._arrays import Array
from drff._errors import InvalidArgument

BATCH_BYTES = 64 << 20


def is_stored(array: Array) -> bool:
    """A memory map, an h5py or Zarr dataset, or anything else with only a shape and slices."""
    if isinstance(array, np.ndarray):
        return isinstance(array, np.memmap) and array.ndim > 0
    is_in_memory = any(
        hasattr(array, name) for name in ("__dlpack__", "columns", "iloc", "toarray")
    )
    return not is_in_memory and hasattr(array, "__getitem__") and bool(getattr(array, "shape", ()))


def rows_of(array: Array, first: int, count: int) -> Array:
    """In memory. A stored array that gives other rows than were asked for is refused."""
    if not is_stored(array):
        source = array.iloc if hasattr(array, "iloc") else array
        return None if source is None else source[first : first + count]
    rows: Array = array[first : first + count]
    rows = rows if isinstance(rows, np.ma.MaskedArray) else np.asarray(rows)
    expected = (min(count, max(array.shape[0] - first, 0)), *array.shape[1:])
    if rows.shape != expected:
        raise InvalidArgument(
            f"the rows from {first} of a {type(array).__name__} have shape {rows.shape}, "
            f"not {expected}"
        )
    return rows


def whole(array: Array) -> Array:
    return rows_of(array, 0, array.shape[0]) if is_stored(array) else array


def needs_batches(x: Array, out: Array, dim: int) -> bool:
    """The library reads and writes a memory map of floats where it is."""

    def is_copied(array: Array) -> bool:
        is_direct = isinstance(array, np.memmap) and array.dtype in (np.float32, np.float64)
        return is_stored(array) and not is_direct

    return (is_copied(x) or is_copied(out)) and (len(np.shape(x)) == 2 or dim == 1)


def in_batches(
    compute: Callable[[Array], Array], x: Array, out: Array, memory_bytes: int | None
) -> Array:
    """`compute` gives a row of the result for each row of the points."""
    count = np.shape(x)[0]
    sample = np.asarray(compute(rows_of(x, 0, 1)))
    shape = (count, *sample.shape[1:])
    if out is None:
        out = np.empty(shape, sample.dtype)
    if tuple(out.shape) != shape:
        raise InvalidArgument(f"out has shape {tuple(out.shape)}, but the result has {shape}")
    if np.dtype(getattr(out, "dtype", float)).kind != "f":
        raise InvalidArgument(f"out must be float32 or float64, not {out.dtype}")
    row_bytes = 16 * (prod(np.shape(x)[1:]) + prod(shape[1:]))  # with a copy of each
    step = max((memory_bytes or BATCH_BYTES) // row_bytes, 1)
    chunks = getattr(out, "chunks", None)
    if chunks and isinstance(chunks[0], int) and step > chunks[0]:
        step -= step % chunks[0]  # a part of a compressed chunk would be packed twice
    for first in range(0, count, step):
        try:
            out[first : min(first + step, count)] = compute(rows_of(x, first, step))
        except InvalidArgument as error:
            raise InvalidArgument(f"counting from row {first}, {error}") from None
    return out
