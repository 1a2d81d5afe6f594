"""Kernels, and what is computed from a kernel with no random features."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from drff import _core
from drff._arrays import DOUBLE, SINGLE, Array, numbers
from drff._devices import DeviceLike, context_for
from drff._errors import InvalidArgument, warn
from drff._functionals import AnyOperators
from drff._sides import DTypeLike, Sides, precision

PerInput = float | Sequence[float]


class Kernel:
    """A shift-invariant kernel, from text such as "2*gaussian(lengthscale=[0.5,2])+matern(nu=2.5)".

    `lengthscale` has one number, or one for each input, and serves every kernel for which the text
    gives none. `gamma` is scikit-learn's spelling of it. Kernels add, multiply and scale, and
    wherever a kernel is taken its text will do.
    """

    def __init__(
        self, text: str, *, lengthscale: PerInput | None = None, gamma: PerInput | None = None
    ) -> None:
        self._native = _core.Kernel(text, numbers(lengthscale), numbers(gamma))

    @property
    def variance(self) -> float:
        """k(x, x)."""
        return self._native.variance()

    @property
    def max_order_mean(self) -> int | None:
        """The highest total order of a Gram block whose estimate has a mean; None if all do."""
        return self._native.max_order_mean()

    @property
    def max_order_variance(self) -> int | None:
        """The highest total order at which that estimate has a finite variance."""
        return self._native.max_order_variance()

    def __add__(self, other: "Kernel") -> "Kernel":
        return Kernel(str(self._native.plus(other._native)))

    def __mul__(self, other: "Kernel | float") -> "Kernel":
        if isinstance(other, Kernel):
            return Kernel(str(self._native.times(other._native)))
        return Kernel(str(self._native.scaled(other)))

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def __reduce__(self) -> tuple[object, ...]:
        return Kernel, (str(self),)

    def __str__(self) -> str:
        return str(self._native)

    def __repr__(self) -> str:
        return f"Kernel({str(self)!r})"


KernelLike = Kernel | str


def as_kernel(
    kernel: KernelLike, lengthscale: PerInput | None = None, gamma: PerInput | None = None
) -> Kernel:
    if not isinstance(kernel, Kernel | str):
        raise InvalidArgument(f"a kernel must be text or a drff.Kernel, not {kernel!r}")
    return Kernel(str(kernel), lengthscale=lengthscale, gamma=gamma)


def kernels() -> dict[str, str]:
    """The name of every kernel and spectrum, with its formula."""
    return _core.kernel_formulas()


def exact_gram(
    kernel: KernelLike,
    x: Array,
    y: Array = None,
    *,
    order: int | None = None,
    operators: AnyOperators | None = None,
    order_y: int | None = None,
    operators_y: AnyOperators | None = None,
    dtype: DTypeLike = "f64",
    device: DeviceLike = "auto",
    out: Array = None,
) -> Array:
    """The matrix that FeatureMap.gram estimates, from the kernel's own derivatives."""
    sides = Sides(None, x, y, order, operators, order_y, operators_y)
    native = as_kernel(kernel)._native
    context = _exact_context(native, device, sides, precision(dtype) == SINGLE)
    return sides.home.compute(
        lambda to: _core.exact_gram(context, native, *sides.arguments, to),
        sides.shape,
        precision(dtype),
        out,
    )


def apply_exact_gram(
    kernel: KernelLike,
    x: Array,
    v: Array,
    *,
    y: Array = None,
    order: int | None = None,
    operators: AnyOperators | None = None,
    order_y: int | None = None,
    operators_y: AnyOperators | None = None,
    device: DeviceLike = "auto",
) -> Array:
    """exact_gram(kernel, x, y) @ v, with the matrix never stored."""
    sides = Sides(None, x, y, order, operators, order_y, operators_y)
    native, vectors = as_kernel(kernel)._native, sides.home.take(v)
    context = _exact_context(native, device, sides, is_single=False)
    return sides.home.compute(
        lambda to: _core.apply_exact_gram(context, native, *sides.arguments, vectors, to),
        (sides.shape[0], *vectors.shape[1:]),
        DOUBLE,
    )


def _exact_context(
    kernel: _core.Kernel, device: DeviceLike, sides: Sides, is_single: bool
) -> _core.Context:
    """Gives the tool's warnings, too."""
    warn(*kernel.check_exact_gram(sides.rows.chosen.native, sides.cols.chosen.native, is_single))
    needs_host = device == "auto" and not kernel.has_exact_gram_on_gpu()
    return context_for("cpu" if needs_host else device, sides.home.queue)


class Bound(NamedTuple):
    """With this many frequencies, the named measure of the error stays below `error`."""

    measure: str
    error: float
    frequencies: float


def certify(
    kernel: KernelLike,
    *,
    dim: int,
    diameter: float,
    derivative: Sequence[int] = (),
    frequencies: int | None = None,
    error: float | None = None,
    delta: float = 0.05,
    map: Literal["pair", "phase"] = "pair",
    norm: float = 2,
    points: int | None = None,
) -> dict[str, Bound]:
    """Proven bounds for one derivative of the kernel over a set of this diameter, by their names.

    Give either `frequencies` or `error`. Each bound fails with a probability of at most `delta`.
    They are far above the real error, which FeatureMap.estimate_error measures. If none applies,
    a warning gives the reasons.
    """
    found, refusals = _core.certify(
        as_kernel(kernel)._native,
        dim,
        diameter,
        derivative,
        delta,
        frequencies,
        error,
        map,
        norm,
        points,
    )
    if not found:
        warn("no bound applies: " + "; ".join(f"{name}: {why}" for name, why in refusals.items()))
    return {name: Bound(*bound) for name, bound in found.items()}
