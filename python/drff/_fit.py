"""Regression on values and derivatives, and the other learning tasks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict

from drff import _core
from drff._arrays import DOUBLE, Array, home_of, numbers, take_points
from drff._devices import DeviceLike, context_for
from drff._errors import InvalidArgument, warn
from drff._fields import listed_periods
from drff._frames import column_names, doubt_indexes, in_order_of
from drff._kernels import KernelLike, PerInput, as_kernel
from drff._maps import FeatureMap, Sampler
from drff._model import Model, adopt
from drff._observations import Data, Observations, as_groups, native_groups, observed_outputs
from drff._streams import Batches, in_memory, stream_of_batches, stream_of_rows
from drff._teams import Communicator, Ranks

if TYPE_CHECKING:
    from typing_extensions import Unpack


class FitOptions(TypedDict, total=False):
    """The keyword options of every task. What is left out, or None, is chosen or learned.

    `kernel` may also be a float64 FeatureMap, whose frequencies are then used as they are.
    `progress` is False for silence, or a function of the stage, the step and the number of steps,
    which may raise to stop the fit. `comm` is an mpi4py communicator whose ranks each pass their
    own rows to `fit` or `solve_equations`. `periods` has one number, a number or None for each
    input, or numbers by the inputs' names. The others are the members of FitOptions in C++.
    """

    kernel: KernelLike | FeatureMap | None
    lengthscale: PerInput | None
    method: Literal["auto", "exact", "features", "learned", "collocation"] | None
    frequencies: int | None
    seed: int | None
    sampler: Sampler | None
    extent: PerInput | None
    trend: Literal["auto", "constant", "linear", "quadratic"] | None
    budget_seconds: float | None
    memory_bytes: int | None
    ridge: float | None
    amplitude: float | None
    standardize: bool | None
    keep_outliers: bool | None
    screening: bool | None
    structure: Literal["auto", "none"] | None
    periods: float | Sequence[float | None] | Mapping[str, float] | None
    log_output: bool | None
    start: Model | None
    validation_share: float | None
    tuning_points: int | None
    tuning_frequencies: int | None
    solver: Literal["auto", "direct", "cg", "qr"] | None
    tolerance: float | None
    max_iterations: int | None
    allow_unconverged: bool | None
    preconditioner_frequencies: int | None
    posterior: bool | None
    posterior_draws: int | None
    input_names: Sequence[str] | None
    output_names: Sequence[str] | None
    device: DeviceLike | None
    comm: Communicator
    progress: bool | Callable[[str, int, int], object] | None


class Task:
    """The options of one call, as the library takes them."""

    def __init__(self, x: Array, y: Array, options: FitOptions, ranks: Ranks | None = None) -> None:
        if unknown := options.keys() - FitOptions.__annotations__.keys():
            known = ", ".join(FitOptions.__annotations__)
            raise TypeError(f"there is no option {min(unknown)!r}; there are {known}")
        rest: dict[str, Any] = {key: item for key, item in options.items() if item is not None}
        if rest.pop("comm", None) is not None and ranks is None:
            raise InvalidArgument("only fit and solve_equations can be shared among ranks")
        self.home = home_of(x)
        inputs = list(rest.pop("input_names", column_names(x)))
        outputs = list(rest.pop("output_names", column_names(y)))
        self.inputs, self.outputs = column_names(x) or inputs, column_names(y) or outputs
        kernel = rest.pop("kernel", None)
        lengthscale = in_order_of(self.inputs, rest.pop("lengthscale", None))
        native_kernel = phi = None
        self._device = rest.pop("device", "auto")
        if isinstance(kernel, FeatureMap):
            if kernel.dtype != DOUBLE or lengthscale is not None:
                raise InvalidArgument(
                    "a fit on a map needs a float64 map, and takes no lengthscale"
                )
            phi, self._device = kernel._native(self.home), kernel.device
        elif kernel is not None or lengthscale is not None:
            native_kernel = as_kernel("gaussian" if kernel is None else kernel, lengthscale)._native
        if "extent" in rest:
            rest["extent"] = self.per_input(rest["extent"])
        if "periods" in rest:
            rest["periods"] = listed_periods(rest["periods"], self.inputs)
        progress, start = rest.pop("progress", True), rest.pop("start", None)
        self.learner = _core.Learner(
            context_for(self._device, self.home.queue),
            native_kernel,
            phi,
            rest.pop("frequencies", 0),
            inputs,
            outputs,
            rest,
            progress if callable(progress) else None if progress else lambda *_: None,
            None if ranks is None else ranks.native,
        )
        if start is not None:
            if not isinstance(start, Model):
                raise TypeError(f"start must be a Model, not {type(start).__name__}")
            self.learner.start_from(start._natives.own)

    def per_input(self, given: PerInput | None) -> list[float]:
        return numbers(in_order_of(self.inputs, given))

    def targets(self, x: Array, y: Array) -> Array:
        doubt_indexes(x=x, y=y)
        return self.home.take(y)

    def adopt(self, native: _core.Model) -> Model:
        return adopt(native, self._device, self.home)

    def finish(self, native: _core.Model) -> Model:
        model = self.adopt(native)
        warn(*model.summary["warnings"])
        return model

    def run(self, task: Callable[..., _core.Model], x: Array, *arguments: object) -> Model:
        return self.finish(task(take_points(self.home, x), *arguments))


def fit(
    x: Data | Batches,
    y: Array = None,
    *,
    gradients: Array = None,
    noise: Array = None,
    sample_weight: Array = None,
    **options: "Unpack[FitOptions]",
) -> Model:
    """Learns a function from its values, its gradients or both, as a Gaussian process.

    `x` has shape (n, d), `y` (n,) and `gradients` (n, d). For R outputs they are (n, R) and
    (n, d, R). NaN is unobserved. Other derivatives go in as one or several Observations, in the
    place of `x`.

    Memory maps, h5py datasets and whatever else slices by rows are read as they are needed. So is
    a function in the place of `x` that yields batches: (x, y), (x, y, gradients) or Observations.
    It is called for each pass, and must give the same batches every time.

    `noise` is a standard deviation: one number, one for the values and one for the gradients, one
    for each row of `y`, or an array of the shape of `y`. `sample_weight` has relative precisions:
    one for each row, or in the shape of `y` for the values alone. With no options the fit chooses
    the method, the kernel and the noise, and calibrates its band. What it finds wrong with the data
    or the result comes as a DrffWarning, and is in `summary["findings"]`.
    """
    if isinstance(x, Iterator):
        raise InvalidArgument(
            "a fit reads its batches more than once; pass the function that makes the iterator"
        )
    with Ranks(options.get("comm")) as ranks:
        with ranks.together():
            if not callable(x):
                groups = as_groups(x, y, gradients, noise, sample_weight)
                stream = stream_of_rows(groups)
            elif all(given is None for given in (y, gradients, sample_weight)):
                stream = stream_of_batches(x, noise)
            else:
                raise InvalidArgument("batches carry their own values, gradients and weights")
            groups = in_memory(groups) if stream is None else stream.read(0, 1)
            task = Task(groups[0].points, y, options, ranks)
            outputs = observed_outputs(groups) or task.outputs

            def native(some: list[Observations]) -> list[_core.Group]:
                return native_groups(some, task.home, task.inputs, outputs)

            first = native(groups)
        if stream is None:
            return task.finish(task.learner.fit(first))
        length, read, has_records = stream
        return task.finish(
            task.learner.fit_stream(length, lambda *run: native(read(*run)), has_records)
        )


def fit_hinge(x: Array, labels: Array, **options: "Unpack[FitOptions]") -> Model:
    """A classifier for two numeric labels. Its prediction is positive for the larger one."""
    task = Task(x, labels, options)
    return task.run(task.learner.hinge, x, task.targets(x, labels))


def fit_epsilon_insensitive(
    x: Array, y: Array, epsilon: float | None = None, **options: "Unpack[FitOptions]"
) -> Model:
    """Regression that ignores errors below epsilon, by default a tenth of y's deviation."""
    task = Task(x, y, options)
    return task.run(task.learner.epsilon_insensitive, x, task.targets(x, y), epsilon)


def fit_semi_supervised(
    x: Array, y: Array, penalty: float, **options: "Unpack[FitOptions]"
) -> Model:
    """Least squares, with a penalty on the squared gradient at the points where y is NaN."""
    task = Task(x, y, options)
    return task.run(task.learner.semi_supervised, x, task.targets(x, y), penalty)


def fit_derivative_lasso(
    x: Array, y: Array, penalty: float, **options: "Unpack[FitOptions]"
) -> Model:
    """Least squares, with a penalty on each input's derivative that removes idle inputs."""
    task = Task(x, y, options)
    return task.run(task.learner.derivative_lasso, x, task.targets(x, y), penalty)


def fit_density(
    x: Array,
    *,
    base_mean: PerInput | None = None,
    base_std: PerInput | None = None,
    **options: "Unpack[FitOptions]",
) -> Model:
    """The log density of the points up to a constant, by score matching."""
    task = Task(x, None, options)
    return task.run(task.learner.density, x, task.per_input(base_mean), task.per_input(base_std))


def fit_pca(x: Array, components: int = 2, **options: "Unpack[FitOptions]") -> Model:
    """Kernel PCA. Output k of the model is the k-th principal component."""
    task = Task(x, None, options)
    return task.run(task.learner.pca, x, components)


class Selection(NamedTuple):
    """Inputs by their numbers, the most important first, and a model of the selected ones."""

    selected: list[int]
    ranking: list[int]
    importances: list[float]
    model: Model


def select_variables(x: Array, y: Array, **options: "Unpack[FitOptions]") -> Selection:
    """Finds the inputs that y depends on. `importances` has a number for each input, in order."""
    task = Task(x, y, options)
    found = task.learner.select(take_points(task.home, x), task.targets(x, y))
    return Selection(found.selected, found.ranking, found.importances, task.finish(found.model))
