"""Random Fourier features, their derivatives, and the Gram matrices that these form."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drff import _core
from drff._arrays import (
    DOUBLE,
    NUMPY,
    SINGLE,
    Array,
    Home,
    as_rows,
    home_of,
    numbers,
    require_leading_axes,
    take_points,
    take_rows,
)
from drff._devices import DeviceLike, PerGpu, context_for
from drff._errors import InvalidArgument, warn
from drff._frames import doubt_indexes
from drff._functionals import AnyOperators, Applied, Functionals
from drff._kernels import Kernel, KernelLike, PerInput, as_kernel
from drff._operators import Operators, choose
from drff._sides import DTypeLike, Sides, precision
from drff._stored import in_batches, needs_batches

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

Sampler = Literal["iid", "sobol", "orthogonal", "best", "grid", "hadamard"]
_MOST_POINTS_TO_JUDGE = 1024
_MOST_JUDGED = 64


class ErrorEstimate(NamedTuple):
    """With a probability of about 1 - delta, no entry is off by more than `max_error`.

    `frequencies` is the number that would reach the target, if there was one.
    """

    max_error: float
    frequencies: int | None
    subsampled: bool


class FeatureMap:
    """A map phi for which phi(x) . phi(y) estimates a kernel, with all its derivatives.

    It draws `frequencies` from the kernel's spectrum, and the same seed gives the same ones on
    every device and in the tool. Instead of a kernel, `frequencies` may be your own (m, d) array,
    with optional `weights` and, for the phase map, `offsets`. The pair map has 2m columns, and the
    phase map m. The sampler "grid" needs the `extent` of the points.

    Each method takes derivatives as `order`, which means the value and every partial derivative up
    to that order, or as `operators`, which may be Functionals. A result has the map's dtype, and
    belongs to the library and the device of the points. With `out` it is written there instead.
    """

    def __init__(
        self,
        kernel: KernelLike | None = None,
        dim: int | None = None,
        frequencies: int | Array = 1024,
        *,
        seed: int = 0,
        lengthscale: PerInput | None = None,
        gamma: PerInput | None = None,
        sampler: Sampler = "iid",
        map: Literal["pair", "phase"] = "pair",
        extent: PerInput | None = None,
        weights: Sequence[float] | None = None,
        offsets: Sequence[float] | None = None,
        dtype: DTypeLike = "f64",
        device: DeviceLike = "auto",
    ) -> None:
        self.dtype = precision(dtype)
        self.device = device
        self.kernel: Kernel | None = None
        self._options = {"seed": seed, "sampler": sampler, "map": map, "extent": numbers(extent)}
        self._offsets, self._weights = numbers(offsets), numbers(weights)
        if np.ndim(frequencies) == 0:
            if dim is None:
                raise InvalidArgument("a map needs dim, the number of inputs")
            if self._offsets or self._weights:
                raise InvalidArgument("weights and offsets go with an array of frequencies")
            self.kernel = as_kernel("gaussian" if kernel is None else kernel, lengthscale, gamma)
            self.dim, self._source = dim, frequencies
        else:
            if any(given is not None for given in (kernel, lengthscale, gamma)):
                raise InvalidArgument("give a kernel or an array of frequencies, not both")
            self._source = np.array(take_points(NUMPY, frequencies))
            self.dim = self._source.shape[1]
            if dim not in (None, self.dim):
                raise InvalidArgument(f"dim is {dim}, but the frequencies have {self.dim} columns")
        self._start()

    def _start(self) -> None:
        self._natives = PerGpu(self._build(context_for(self.device)))
        self._judged: set[tuple[_core.OperatorSet, _core.OperatorSet | None]] = set()
        self._twin: FeatureMap | None = None
        self.columns: int = self._natives.own.columns()

    def _build(self, context: _core.Context) -> _core.DoubleMap:
        kind = _core.SingleMap if self.dtype == SINGLE else _core.DoubleMap
        if self.kernel is None:
            return kind.on_table(context, self._source, self._offsets, self._weights, self._options)
        return kind.draw(context, self.kernel._native, self.dim, self._source, self._options)

    def _native(self, home: Home, *sides: Applied) -> _core.DoubleMap:
        if home.queue is None:
            return self._natives.own
        tables = (table for side in sides for table in side.tables())
        return self._natives.on(self.device, home.queue, self._build, tables)

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("_natives", "_judged", "_twin")
        return {key: item for key, item in vars(self).items() if key not in rebuilt}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    def _in_precision(self, dtype: np.dtype[Any]) -> "FeatureMap":
        if dtype == self.dtype:
            return self
        if self._twin is None:
            twin = object.__new__(FeatureMap)
            twin.__setstate__(self.__getstate__() | {"dtype": dtype})
            self._twin = twin
        return self._twin

    def __repr__(self) -> str:
        source = self.kernel or "given frequencies"
        return f"<FeatureMap of {source}: {self.dim} inputs, {self.columns} {self.dtype} columns>"

    @property
    def frequencies(self) -> NDArray[Any]:
        """A copy of the (m, d) frequencies."""
        return self._natives.own.frequencies()

    @property
    def weights(self) -> NDArray[np.float64] | None:
        """The a_j in k = mean of a_j cos(w_j . (x - y)), or None if they are all 1."""
        weights = self._natives.own.weights()
        return np.array(weights) if weights else None

    @property
    def offsets(self) -> NDArray[np.float64] | None:
        """The phases of a phase map."""
        offsets = self._natives.own.offsets()
        return np.array(offsets) if offsets else None

    def features(
        self,
        x: Array,
        order: int | None = None,
        *,
        operators: AnyOperators | None = None,
        out: Array = None,
        memory_bytes: int | None = None,
    ) -> Array:
        """The features at (n, d) points, of shape (n, P, columns) for P operators.

        With no order, or with one operator that is not in a list, the shape is (n, columns).
        Points and `out` that are stored, as in h5py, go in batches of `memory_bytes`.
        """
        if needs_batches(x, out, self.dim) and not isinstance(operators, Functionals):
            return in_batches(
                lambda rows: self.features(rows, order, operators=operators), x, out, memory_bytes
            )
        home, points, rows = self._one_side(x, order, operators)
        native = self._native(home, rows)
        return home.compute(
            lambda to: native.features(points, rows.native, to),
            (*rows.shape(points), rows.blocks * self.columns),
            self.dtype,
            out,
        )

    def gram(
        self,
        x: Array,
        y: Array = None,
        *,
        order: int | None = None,
        operators: AnyOperators | None = None,
        order_y: int | None = None,
        operators_y: AnyOperators | None = None,
        out: Array = None,
    ) -> Array:
        """The (n P, n' Q) Gram matrix, with operator a at point i in row i P + a.

        The columns have the points `y` and the derivatives `order_y` or `operators_y`, and by
        default those of the rows.
        """
        sides = self._two_sides(x, y, order, operators, order_y, operators_y)
        native = self._native(sides.home, sides.rows, sides.cols)
        return sides.home.compute(
            lambda to: native.gram(*sides.arguments, to), sides.shape, self.dtype, out
        )

    def apply(
        self,
        x: Array,
        c: Array,
        *,
        order: int | None = None,
        operators: AnyOperators | None = None,
        out: Array = None,
    ) -> Array:
        """Phi c for the (n P, columns) features, which are never stored. `c` may have columns."""
        home, points, rows = self._one_side(x, order, operators)
        native, vectors = self._native(home, rows), take_rows(home, c)
        return home.compute(
            lambda to: native.apply(points, rows.native, vectors, to),
            (prod(rows.shape(points)), *vectors.shape[1:]),
            self.dtype,
            out,
        )

    def apply_transposed(
        self,
        x: Array,
        v: Array,
        *,
        order: int | None = None,
        operators: AnyOperators | None = None,
        out: Array = None,
    ) -> Array:
        """Phi' v, for `v` of shape (n P,) or (n P, R)."""
        home, points, rows = self._one_side(x, order, operators)
        native, vectors = self._native(home, rows), take_rows(home, v)
        return home.compute(
            lambda to: native.apply_transposed(points, rows.native, vectors, to),
            (rows.blocks * self.columns, *vectors.shape[1:]),
            self.dtype,
            out,
        )

    def apply_gram(
        self,
        x: Array,
        v: Array,
        *,
        y: Array = None,
        order: int | None = None,
        operators: AnyOperators | None = None,
        order_y: int | None = None,
        operators_y: AnyOperators | None = None,
        out: Array = None,
    ) -> Array:
        """gram(x, y) @ v, with neither the matrix nor the features stored."""
        return self._product(self._two_sides(x, y, order, operators, order_y, operators_y), v, out)

    def gram_operator(
        self,
        x: Array,
        y: Array = None,
        *,
        order: int | None = None,
        operators: AnyOperators | None = None,
        order_y: int | None = None,
        operators_y: AnyOperators | None = None,
    ) -> "LinearOperator":
        """gram(x, y) as a SciPy LinearOperator that is never stored. It borrows the points."""
        from scipy.sparse.linalg import LinearOperator

        forward = self._two_sides(x, y, order, operators, order_y, operators_y)
        backward = forward.transposed()

        def times(sides: Sides) -> Callable[[Array], Array]:
            return lambda v: self._product(
                sides, v, np.empty((sides.shape[0], *v.shape[1:]), self.dtype)
            )

        return LinearOperator(
            forward.shape,
            matvec=times(forward),
            matmat=times(forward),
            rmatvec=times(backward),
            rmatmat=times(backward),
            dtype=self.dtype,
        )

    def normal_equations(
        self,
        x: Array,
        values: Array,
        *,
        order: int | None = None,
        operators: AnyOperators | None = None,
        weights: Array = None,
    ) -> tuple[Array, Array]:
        """Phi' W Phi and Phi' W y in float64, at the cost of n rows whatever the operators.

        `values` has shape (n, P), or (n, P, R) for R outputs, and `weights` (n,) or (n, P). The
        results of several batches add up. Functionals cost their N Q rows.
        """
        home, points, rows = self._one_side(x, order, operators)
        native, observed = self._native(home, rows), home.take(values)
        doubt_indexes(
            x=None if isinstance(operators, Functionals) else x, values=values, weights=weights
        )
        require_leading_axes("the values", tuple(observed.shape), prod(rows.axis))
        outputs = observed.shape[1 + len(rows.axis) :]
        columns = rows.blocks * self.columns
        diagonal = None if weights is None else home.take(weights)
        batch = (points, rows.native, as_rows(observed), diagonal)
        results = []

        def write_both(matrix: Array) -> None:
            write = partial(native.normal_equations, *batch, matrix)
            results.append(home.create(write, (columns, *outputs), DOUBLE))

        return home.create(write_both, (columns, columns), DOUBLE), results[0]

    def estimate_error(
        self,
        x: Array,
        y: Array = None,
        *,
        order: int | None = None,
        operators: Operators | None = None,
        order_y: int | None = None,
        operators_y: Operators | None = None,
        delta: float = 0.05,
        target: float | None = None,
    ) -> ErrorEstimate:
        """Measures how far gram(x, y) is from the kernel's matrix, without computing that."""
        sides = self._two_sides(x, y, order, operators, order_y, operators_y)
        rows = choose(self.dim, order, operators).native
        cols = (
            sides.cols.chosen.native if operators_y is None else choose(0, None, operators_y).native
        )
        error, needed, subsampled, warnings = self._native(
            sides.home, sides.rows, sides.cols
        ).estimate_error(sides.x, rows, sides.arguments[2], cols, delta, target)
        warn(*warnings)
        return ErrorEstimate(error, None if needed is None else int(needed), subsampled)

    def _product(self, sides: Sides, v: Array, out: Array) -> Array:
        native, vectors = self._native(sides.home, sides.rows, sides.cols), take_rows(sides.home, v)
        return sides.home.compute(
            lambda to: native.apply_gram(*sides.arguments, vectors, to),
            (sides.shape[0], *vectors.shape[1:]),
            self.dtype,
            out,
        )

    def _one_side(
        self, x: Array, order: int | None, operators: AnyOperators | None
    ) -> tuple[Home, Array, Applied]:
        home = home_of(x)
        rows = Applied(home, self.dim, order, operators)
        if (rows.chosen.native, None) not in self._judged:
            self._judge(rows.chosen.native)
        return home, take_points(home, x, self.dim), rows

    def _two_sides(
        self,
        x: Array,
        y: Array,
        order: int | None,
        operators: AnyOperators | None,
        order_y: int | None,
        operators_y: AnyOperators | None,
    ) -> Sides:
        sides = Sides(self.dim, x, y, order, operators, order_y, operators_y)
        if (sides.rows.chosen.native, sides.cols.chosen.native) not in self._judged:
            self._judge(sides.rows.chosen.native, sides)
        return sides

    def _judge(self, rows: _core.OperatorSet, sides: Sides | None = None) -> None:
        """Gives the tool's warnings, at the first use of these operators."""
        own = self._natives.own
        if sides is None:
            warn(*own.check_features(rows))
        else:
            warn(*own.check_gram(rows, sides.cols.chosen.native))
            is_on_host = sides.home.queue is None
            if self.kernel and sides.is_square and is_on_host and _can_judge(sides.x, self.dim):
                step = max(len(sides.x) // _MOST_POINTS_TO_JUDGE, 1)
                warn(self.kernel._native.check_lengthscale(sides.x[::step], len(sides.x)))
        if len(self._judged) >= _MOST_JUDGED:
            self._judged.clear()
        self._judged.add((rows, sides.cols.chosen.native if sides else None))


def _can_judge(x: Array, dim: int) -> bool:
    """Bad points are left to the call itself, which names the entry."""
    return bool(x.shape[1] == dim and np.isfinite(x).all())
