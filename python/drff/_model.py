"""A fitted function."""

import json
import math
import os
from collections.abc import Hashable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drff import _core
from drff._arrays import DOUBLE, NUMPY, Array, Home, home_of, take_points
from drff._devices import DeviceLike, PerGpu, context_for
from drff._errors import InvalidArgument, warn
from drff._frames import in_order_of
from drff._functionals import AnyOperators, Applied, Functionals
from drff._observations import Data, as_groups, as_one_row, is_one_point, native_groups
from drff._operators import Operators, choose
from drff._stored import in_batches, needs_batches

PathLike = str | os.PathLike[str]


class Sensitivity(NamedTuple):
    """For several outputs, each member has a last axis R.

    `first_order` and `total` are Sobol's indices, of shape (d,). `directions` is (k, d), for inputs
    that are scaled to the box, and `direction_shares` has their shares of the squared gradient.
    """

    variance: NDArray[np.float64]
    first_order: NDArray[np.float64]
    total: NDArray[np.float64]
    mean_squared_derivatives: NDArray[np.float64]
    directions: NDArray[np.float64]
    direction_shares: NDArray[np.float64]


class Model:
    """A function from R^d to R^R with all its derivatives, from `fit`, another task or `load`.

    Each method takes derivatives as `order`, which means the value and every partial derivative up
    to that order, or as `operators`. Results are float64, and belong to the library and the device
    of the points. If the model and a frame both have column names, they are matched by name. A
    model never changes, threads may share it, and it pickles.
    """

    def __init__(self, native: _core.Model, device: DeviceLike) -> None:
        self._natives = PerGpu(native)
        self.device = device
        self.dim: int = native.dim()
        self.outputs: int = native.outputs()
        self._output_axis: tuple[int, ...] = (self.outputs,) if self.outputs > 1 else ()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What the fit chose and found, with the members of FitSummary in C++ as its keys."""
        return dict(json.loads(self._natives.own.summary()))

    @property
    def input_names(self) -> list[str]:
        """The columns of the frame that was fitted, or an empty list."""
        return list(self.summary["input_names"])

    @property
    def output_names(self) -> list[str]:
        """The names of the targets, or an empty list."""
        return list(self.summary["output_names"])

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """A copy of the (m, d) frequencies."""
        return self._natives.own.frequencies()

    @property
    def box(self) -> NDArray[np.float64] | None:
        """The least and the largest observed coordinates, (2, d). None if its file had none."""
        corners = self._natives.own.box()
        return corners if corners.size else None

    def predict(
        self,
        x: Array,
        order: int | None = None,
        *,
        operators: AnyOperators | None = None,
        out: Array = None,
        memory_bytes: int | None = None,
    ) -> Array:
        """The posterior mean at (n, d) points, of shape (n, P), or (n, P, R) for several outputs.

        With no order, or with one operator that is not in a list, the axis P is left out.
        Functionals give (N, Q) in place of (n, P), and no axis R if they have an output_index.
        Points and `out` that are stored, as in h5py, go in batches of `memory_bytes`.
        """
        if needs_batches(x, out, self.dim) and not isinstance(operators, Functionals):
            return in_batches(
                lambda rows: self.predict(rows, order, operators=operators), x, out, memory_bytes
            )
        home, native, points, rows = self._prepare(x, order, operators)
        return home.compute(
            lambda to: native.predict(points, rows.native, to),
            (*rows.shape(points), *self._outputs_of(rows)),
            DOUBLE,
            out,
        )

    def predict_lattice(
        self,
        axes: Sequence[Array],
        order: int | None = None,
        *,
        operators: Operators | None = None,
        out: Array = None,
    ) -> Array:
        """The mean at every combination of one coordinate from each axis.

        The result has an axis for each input, and then those of `predict`. Fourier features take
        far less time for this than for the same points in a list.
        """
        home = home_of(axes[0] if len(axes) else None)
        taken = [home.take(axis) for axis in axes]
        if any(axis.ndim != 1 for axis in taken):
            raise InvalidArgument("a lattice needs one vector of coordinates for each input")
        chosen = choose(self.dim, order, operators)
        native = self._native(home, chosen.native)
        return home.compute(
            lambda to: native.predict_lattice(taken, chosen.native, to),
            (*(axis.shape[0] for axis in taken), *chosen.axis, *self._output_axis),
            DOUBLE,
            out,
        )

    def std(
        self,
        x: Array,
        order: int | None = None,
        *,
        operators: AnyOperators | None = None,
        with_noise: bool = False,
    ) -> Array:
        """The standard deviations of those predictions. The 95% band is 1.96 of them on each side.

        They are those of the function, or `with_noise` those of a new observation.
        """
        home, native, points, rows = self._prepare(x, order, operators)
        return home.create(
            lambda to: native.standard_deviation(points, rows.native, with_noise, to),
            (*rows.shape(points), *self._outputs_of(rows)),
            DOUBLE,
        )

    def std_gradient(self, x: Array, *, with_noise: bool = False) -> Array:
        """The gradient of `std(x)` by the points, of shape (n, d), or (n, d, R)."""
        home, native, points, _ = self._prepare(x, None, None)
        return home.create(
            lambda to: native.std_gradient(points, with_noise, to),
            (points.shape[0], self.dim, *self._output_axis),
            DOUBLE,
        )

    def covariance(
        self,
        x: Array,
        order: int | None = None,
        *,
        operators: AnyOperators | None = None,
        with_noise: bool = False,
    ) -> Array:
        """Their joint covariance, of shape (n P, n P), or (R, n P, n P) for several outputs."""
        home, native, points, rows = self._prepare(x, order, operators)
        side = math.prod(rows.shape(points))
        return home.create(
            lambda to: native.covariance(points, rows.native, with_noise, to),
            (*self._outputs_of(rows), side, side),
            DOUBLE,
        )

    def sensitivity(
        self, bounds: Array = None, *, samples: int = 8192, seed: int = 0
    ) -> Sensitivity:
        """Which inputs the mean depends on, if they are independent and uniform on a box.

        `bounds` has the shape of `box`, (2, d), which is its default.
        """
        given = None if bounds is None else NUMPY.take(bounds)
        found = [np.asarray(part) for part in self._natives.own.sensitivity(given, samples, seed)]
        found[4] = found[4].reshape(-1, self.outputs, self.dim).swapaxes(1, 2)
        return Sensitivity(*(part if self._output_axis else part[..., 0] for part in found))

    def sample(self, count: int, seed: int = 0) -> "Model":
        """Functions from the posterior, as a model whose output r count + s is draw s of f_r."""
        return Model(self._natives.own.sample(count, seed), self.device)

    def update(
        self,
        x: Data,
        y: Array = None,
        *,
        gradients: Array = None,
        noise: Array = None,
        sample_weight: Array = None,
    ) -> "Model":
        """A new model that has seen these observations too, with the same hyperparameters.

        The arguments are those of `fit`, or those of one point without the first axis. Without
        `noise`, each operator keeps its level. Columns that the fit rejected stay out, and rows
        that are far outside the band get a DrffWarning.
        """
        inputs, outputs = self.input_names, self.output_names
        if is_one_point(x, self.dim):
            x, y, gradients = map(as_one_row, (x, y, gradients))
        if hasattr(x, "columns"):
            x = in_order_of(inputs, x)
        if hasattr(y, "columns"):
            y = in_order_of(outputs, y)
        groups = as_groups(x, y, gradients, noise, sample_weight)
        home = home_of(groups[0].points)
        native = self._native(home).update(native_groups(groups, home, inputs, outputs))
        updated = adopt(native, self.device, home)
        warn(
            *(text for text in updated.summary["warnings"] if text not in self.summary["warnings"])
        )
        return updated

    def compact(self) -> "Model":
        """The same model, without the factor that is nearly all of an exact model's file or pickle.

        The first band, sample or update computes that factor again.
        """
        return Model(self._natives.own.compact(), self.device)

    def save(self, path: PathLike) -> None:
        """Writes the tool's model file, which appears whole or not at all."""
        self._natives.own.save(os.fsencode(path))

    def plot(self, path: PathLike) -> None:
        """Draws a new fit's left-out predictions against the observations, as an SVG file."""
        Path(path).write_text(self._natives.own.plot(), encoding="utf-8")

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickle, (self._natives.own.to_bytes(), self.device)

    def __repr__(self) -> str:
        facts = self.summary
        shape = f"R^{self.dim} to R^{self.outputs}"
        return f"<Model from {shape}: {facts['task']}, {facts['method']}, {facts['points']} points>"

    def _outputs_of(self, rows: Applied) -> tuple[int, ...]:
        return () if rows.names_outputs else self._output_axis

    def _native(self, home: Home, *tables: Hashable) -> _core.Model:
        own = self._natives.own
        if home.queue is None:
            return own
        return self._natives.on(self.device, home.queue, own.on, tables)

    def _prepare(
        self, x: Array, order: int | None, operators: AnyOperators | None
    ) -> tuple[Home, _core.Model, Array, Applied]:
        if type(x) is not np.ndarray:
            x = in_order_of(self.input_names, x)
        home = home_of(x)
        rows = Applied(home, self.dim, order, operators)
        return home, self._native(home, *rows.tables()), take_points(home, x, self.dim), rows


def adopt(native: _core.Model, device: DeviceLike, home: Home) -> Model:
    """The model of a fit. Arrays on the host are computed on `device`, wherever the fit ran."""
    return Model(native if home.queue is None else native.on(context_for(device)), device)


def load(path: PathLike, *, device: DeviceLike = "auto") -> Model:
    """Reads a model file of any release, whichever language or device wrote it."""
    return Model(_core.Model.load(context_for(device), os.fsencode(path)), device)


def _unpickle(content: bytes, device: DeviceLike) -> Model:
    """Pickles name this function, so it keeps its name and its place."""
    return Model(_core.Model.from_bytes(context_for(device), content), device)
