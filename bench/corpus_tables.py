"""The seeded tables of the corpus of fits, with their true values and gradients.

A function takes (n, d) points, which may be complex, since its gradients come from the complex
step. It is defined on 1.3 times its box.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from inputs import Array

Random = np.random.Generator
Function = Callable[[Array], Array]


class Rows(NamedTuple):
    x: Array  # (n, d)
    y: Array  # (n, R)
    gradients: Array  # (n, d, R)


def normal(z: Array, random: Random, shape: tuple[int, ...]) -> Array:
    return random.normal(size=shape)


def heavy_tails(z: Array, random: Random, shape: tuple[int, ...]) -> Array:
    return random.standard_t(2.5, shape)


def growing_noise(z: Array, random: Random, shape: tuple[int, ...]) -> Array:
    return np.asarray((random.normal(size=shape).T * (1 + z[:, 0]) ** 2).T)


@dataclass(frozen=True)
class Table:
    name: str
    function: Function
    dim: int
    rows: int
    has_gradients: bool = False
    noise: float = 0  # over the deviation of each column, or of 1 if that is 0
    errors: Callable[[Array, Random, tuple[int, ...]], Array] = normal
    spoil: Callable[[Rows, Random], Rows] | None = None
    unit: Array | float = 1  # the box is origin +- unit
    origin: float = 0
    has_start: bool = False  # the fit begins from that of all rows but the last
    kind: str = ""

    def truth(self, z: Array) -> Rows:
        """At points of the cube [-1, 1]^d, or beyond it."""
        step = 1e-30
        values = self.function(z).reshape(len(z), -1)
        slopes = [self.function(z + 1j * step * axis).imag / step for axis in np.eye(self.dim)]
        gradients = np.stack(slopes, 1).reshape(len(z), self.dim, -1)
        unit = np.broadcast_to(self.unit, self.dim)
        return Rows(self.origin + unit * z, values, gradients / unit[:, None])

    def random(self, seed: int, purpose: int) -> Random:
        return np.random.default_rng([zlib.crc32(self.name.encode()), seed, purpose])

    def noise_of(self, columns: Array) -> Array:
        spread = columns.std(0)
        return np.asarray(self.noise * np.where(spread > 0, spread, 1))

    def measured(self, rows: Rows, random: Random) -> Rows:
        z = (rows.x - self.origin) / self.unit
        y, gradients = (a + self.noise_of(a) * self.errors(z, random, a.shape) for a in rows[1:])
        return Rows(rows.x, y, gradients)

    def observed(self, seed: int) -> Rows:
        random = self.random(seed, 0)
        rows = self.measured(self.truth(random.uniform(-1, 1, (self.rows, self.dim))), random)
        return self.spoil(rows, random) if self.spoil else rows

    def inside(self, seed: int, count: int) -> Rows:
        return self.truth(self.random(seed, 1).uniform(-1, 1, (count, self.dim)))

    def outside(self, seed: int, count: int) -> Rows:
        """On the surface of 1.3 times the box."""
        z = self.random(seed, 2).uniform(-1, 1, (count, self.dim))
        return self.truth(1.3 * z / abs(z).max(1, keepdims=True))


def _abs(x: Array) -> Array:
    return np.asarray(x * np.sign(x.real))


def waves(x: Array) -> Array:
    return np.asarray(np.sin(2 * x + np.roll(x, 1, 1) + 0.5).sum(1))


def bump(x: Array) -> Array:
    return np.asarray(np.exp(-2 * ((x - 0.2) ** 2).sum(1)))


def runge(x: Array) -> Array:
    return np.asarray(1 / (1 + 9 * (x**2).sum(1)))


def valley(x: Array) -> Array:
    return np.asarray((10 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(1))


def bowl_with_ripples(x: Array) -> Array:
    return np.asarray((3 * x**2 + x).sum(1) + 0.2 * np.sin(4 * x[:, 0]) * np.cos(3 * x[:, 1]))


def powers(x: Array) -> Array:
    """A law of positive quantities."""
    return np.asarray(((2 + x) ** np.resize([1.5, -1, 0.5, -2], x.shape[1])).prod(1))


def chirp(x: Array) -> Array:
    return np.asarray(np.sin(5 * (x[:, 0] + 1) ** 2))


def kinks(x: Array) -> Array:
    return np.asarray(_abs(x - 0.3).sum(1) + np.sin(2 * x[:, 0]))


def cone(x: Array) -> Array:
    return np.asarray(np.sqrt(((x - 0.1) ** 2).sum(1)))


def front(x: Array) -> Array:
    return np.asarray(np.tanh(25 * (x[:, 0] - 0.4 * np.sin(3 * x[:, 1]))))


def terrain(x: Array) -> Array:
    """Octaves whose slopes fall off slowly."""
    random = np.random.default_rng(x.shape[1])
    rates = 1.5 * 1.12 ** np.arange(40)
    directions = random.normal(size=(x.shape[1], 40)) / x.shape[1] ** 0.5
    return np.asarray(np.cos(x @ directions * rates + random.uniform(0, 7, 40)) @ rates**-1.5)


def exponential(x: Array) -> Array:
    return np.asarray(np.exp(5 * x[:, 0] + 2 * x[:, 1]))


def stall(x: Array) -> Array:
    """It is linear but for a drop at one edge."""
    return np.asarray((x[:, 0] + 1) * (1 + 0.2 * x[:, 1]) / (1 + np.exp(25 * (x[:, 0] - 0.9))))


def peak(x: Array) -> Array:
    return np.asarray(np.exp(-60 * ((x - 0.3) ** 2).sum(1)) + 0.05 * x.sum(1))


def plane(x: Array) -> Array:
    return np.asarray(x @ np.arange(1, x.shape[1] + 1) + 3)


def nothing(x: Array) -> Array:
    return np.asarray(0 * x[:, 0])


def few_that_matter(x: Array) -> Array:
    return np.asarray(np.sin(3 * x[:, 0] * x[:, 1]) + 2 * x[:, 2] ** 2 + x[:, 3])


def fading(x: Array) -> Array:
    return np.asarray(np.sin(2 * x) @ 0.7 ** np.arange(x.shape[1]))


def ridges(x: Array) -> Array:
    along = x @ np.random.default_rng(0).normal(size=(x.shape[1], 2)) / x.shape[1] ** 0.5
    return np.asarray(np.sin(2 * along[:, 0]) + along[:, 0] * along[:, 1])


def chain(x: Array) -> Array:
    return np.asarray((np.cos(3 * x[:, 1:] * x[:, :-1]) + np.sin(4 * x[:, 1:])).sum(1))


def nearly_a_sum(x: Array) -> Array:
    return np.asarray(chain(x) + 0.1 * np.sin(2 * x.sum(1) / x.shape[1] ** 0.5))


def rotated_sum(x: Array) -> Array:
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(x.shape[1],) * 2))[0]
    return np.asarray(np.sin(x @ turn * np.linspace(1, 4, x.shape[1])).sum(1))


def nearly_flat(x: Array) -> Array:
    """Two directions, and a third that has a hundredth of their slope."""
    return np.asarray(ridges(x) + 0.01 * np.sin(3 * x.mean(1) + 2 * x[:, 0]))


def decades(x: Array) -> Array:
    """Of inputs from 0.31 to 2.31."""
    return np.asarray(np.sin(3 * np.log(x + 1.31)).prod(1))


def two_scales(x: Array) -> Array:
    return np.asarray(np.sin(3 * x[:, 0]) + 0.03 * np.sin(150 * x[:, 0]) * np.cos(37 * x[:, 0]))


def alike(x: Array) -> Array:
    return np.stack([waves(x), waves(x[:, ::-1]), 100 * waves(-x)], 1)


def unlike(x: Array) -> Array:
    return np.stack([np.sin(9 * x[:, 0]), 1e-4 * plane(x), bump(x)], 1)


def fidelities(x: Array) -> Array:
    """A cheap simulation, and a dear one that is a multiple of it and a smooth correction."""
    cheap = waves(x)
    return np.stack([cheap, 1.3 * cheap + 0.3 * np.exp(0.5 * x[:, 0]) + 0.1 * x[:, -1] ** 2], 1)


def scarce(rows: Rows, _: Random) -> Rows:
    """The last output has an eighth of the rows, and the others have the rest."""
    few = len(rows.y) // 8
    for column in (rows.y, rows.gradients):
        column[:few, ..., :-1] = column[few:, ..., -1] = np.nan
    return rows


def cheap_slopes(rows: Rows, random: Random) -> Rows:
    rows.gradients[..., -1] = np.nan
    return scarce(rows, random)


def dear_slopes(rows: Rows, random: Random) -> Rows:
    rows.gradients[..., :-1] = np.nan
    return scarce(rows, random)


def outliers(rows: Rows, random: Random) -> Rows:
    bad = random.choice(len(rows.y), max(len(rows.y) // 50, 1), replace=False)
    rows.y[bad] += 8 * rows.y.std(0) * random.choice([-1, 1], (len(bad), 1))
    return rows


def sentinels(rows: Rows, random: Random) -> Rows:
    rows.y[random.choice(len(rows.y), 3, replace=False)] = -9999
    return rows


def copies(rows: Rows, random: Random) -> Rows:
    again = np.r_[: len(rows.y), random.integers(0, len(rows.y), 2 * len(rows.y))]
    return Rows(*(column[again] for column in rows))


def clusters(rows: Rows, random: Random) -> Rows:
    """Each row again, a rounding error away."""
    x, y, gradients = copies(rows, random)
    return Rows(x + 1e-9 * random.normal(size=x.shape), y, gradients)


def gaps(rows: Rows, random: Random) -> Rows:
    for column in (rows.y, rows.gradients):
        column[random.random(column.shape) < 0.3] = np.nan
    return rows


def wrong_sign(rows: Rows, _: Random) -> Rows:
    rows.gradients[:, 1] *= -1
    return rows


def bad_adjoints(rows: Rows, random: Random) -> Rows:
    rows.gradients[random.choice(len(rows.y), 3, replace=False)] *= 30
    return rows


def few_digits(rows: Rows, _: Random) -> Rows:
    return Rows(rows.x, rows.y.round(2), rows.gradients.round(2))


def _named(
    function: Function, dim: int, rows: int, *, gradients: bool = False, noise: float = 0
) -> Table:
    name = f"{function.__name__}/d{dim}/n{rows}" + "/g" * gradients + f"/s{noise}" * (noise > 0)
    return Table(name, function, dim, rows, gradients, noise)


def _spoiled(table: Table, spoil: Callable[[Rows, Random], Rows]) -> Table:
    return _varied(table, spoil.__name__, spoil=spoil)


def _varied(table: Table, suffix: str, **changes: Any) -> Table:  # noqa: ANN401
    return replace(table, name=f"{table.name}/{suffix}", **changes)


_KINDS = {
    "smooth": [
        _named(chirp, 1, 40),
        _named(waves, 2, 12, gradients=True),
        _named(waves, 3, 200),
        _named(bump, 4, 60, gradients=True),
        _named(runge, 2, 300),
        _named(valley, 5, 50, gradients=True),
        _named(bowl_with_ripples, 4, 150),
        _named(powers, 7, 40, gradients=True),
    ],
    "rough": [
        _named(kinks, 2, 200),
        _named(kinks, 3, 80, gradients=True),
        _named(cone, 2, 60, gradients=True),
        _named(front, 2, 400),
        _named(terrain, 1, 150),
        _named(terrain, 2, 150, gradients=True),
    ],
    "noisy": [
        _named(chirp, 1, 200, noise=0.2),
        _named(waves, 3, 400, noise=0.1),
        _named(waves, 4, 80, gradients=True, noise=0.05),
        _named(bowl_with_ripples, 5, 300, noise=0.03),
        _named(runge, 2, 500, noise=0.7),
        _named(powers, 4, 100, gradients=True, noise=0.3),
        _varied(_named(waves, 2, 400, noise=0.05), "growing", errors=growing_noise),
    ],
    "messy": [
        _spoiled(_named(waves, 3, 300, noise=0.02), outliers),
        _spoiled(_named(bump, 2, 60, gradients=True), sentinels),
        _spoiled(_named(waves, 2, 100, noise=0.05), copies),
        _spoiled(_named(runge, 2, 100, noise=0.05), clusters),
        _spoiled(_named(valley, 3, 80, gradients=True), gaps),
        _spoiled(_named(waves, 3, 70, gradients=True), wrong_sign),
        _spoiled(_named(powers, 4, 70, gradients=True), bad_adjoints),
        _spoiled(_named(bump, 3, 80, gradients=True), few_digits),
        _varied(_named(waves, 2, 400, noise=0.03), "heavy_tails", errors=heavy_tails),
    ],
    "extreme": [
        _named(exponential, 2, 150),
        _named(exponential, 2, 40, gradients=True),
        _named(stall, 2, 120),
        _named(stall, 2, 60, gradients=True),
        _named(peak, 2, 300),
        _named(plane, 4, 20, gradients=True),
        _varied(_named(waves, 3, 50, gradients=True), "units", unit=np.array([1e-9, 1, 1e7])),
        _varied(_named(bump, 2, 100), "offset", origin=1e6),
    ],
    "pure noise": [
        _named(nothing, 1, 50, noise=1),
        _named(nothing, 5, 300, noise=1),
        _named(nothing, 30, 100, noise=1),
        _named(nothing, 3, 40, gradients=True, noise=1),
    ],
    "many inputs": [
        _named(few_that_matter, 20, 300),
        _named(few_that_matter, 15, 400, noise=0.1),
        _named(fading, 30, 30, gradients=True),
        _named(ridges, 12, 60, gradients=True),
        _named(ridges, 10, 400),
        _named(waves, 16, 50, gradients=True, noise=0.02),
    ],
    "structured": [
        _named(chain, 8, 70, gradients=True),
        _named(chain, 8, 90, gradients=True, noise=0.05),
        _named(chain, 6, 500),
        _named(nearly_a_sum, 8, 90, gradients=True),
        _named(rotated_sum, 5, 100, gradients=True),
        _named(nearly_flat, 10, 60, gradients=True),
        _varied(_named(decades, 3, 60, gradients=True), "positive", origin=1.31),
        _varied(_named(powers, 5, 100), "positive", origin=2),
        _named(two_scales, 1, 300, noise=0.003),
    ],
    "outputs": [
        _named(alike, 3, 150),
        _named(alike, 2, 30, gradients=True, noise=0.02),
        _named(unlike, 2, 150),
        _named(unlike, 3, 50, gradients=True),
        _spoiled(_named(alike, 2, 200, noise=0.05), gaps),
    ],
    "fidelities": [
        _spoiled(_named(fidelities, 3, 160), scarce),
        _spoiled(_named(fidelities, 3, 240, noise=0.02), scarce),
        _spoiled(_named(fidelities, 4, 80, gradients=True), scarce),
        _spoiled(_named(fidelities, 4, 120, gradients=True), cheap_slopes),
        _spoiled(_named(fidelities, 3, 120, gradients=True), dear_slopes),
        _spoiled(_named(unlike, 2, 160), scarce),
    ],
    "started": [
        _varied(table, "started", has_start=True)
        for table in (
            _named(waves, 4, 50, gradients=True),
            _named(front, 2, 200, noise=0.02),
            _named(chain, 6, 50, gradients=True),
        )
    ],
    "middling": [
        _named(waves, 6, 1500),
        _named(powers, 6, 600, gradients=True),
        _named(front, 3, 2000, noise=0.02),
        _named(bowl_with_ripples, 12, 1200, noise=0.02),
        _named(alike, 4, 300, gradients=True, noise=0.01),
    ],
    # The first two lie on each side of the size at which the exact process stops being the default.
    "large": [
        _named(ridges, 8, 2400, noise=0.01),
        _named(ridges, 8, 2600, noise=0.01),
        _named(waves, 2, 20_000, noise=0.1),
        _named(terrain, 2, 6000),
        _named(chain, 8, 4000, gradients=True, noise=0.01),
        _named(few_that_matter, 10, 10_000, noise=0.05),
        _named(powers, 5, 4000, gradients=True, noise=0.02),
        _spoiled(_named(bump, 3, 8000, noise=0.05), outliers),
    ],
}
TABLES = [replace(table, kind=kind) for kind, tables in _KINDS.items() for table in tables]
