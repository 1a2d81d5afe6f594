"""From the rows of frames to the coefficients of a potential, in one pass over most of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from drff._arrays import Array
from drff._errors import InvalidArgument, NumericalError
from drff._maps import FeatureMap
from drff.atoms._labels import KEYS
from drff.atoms._rows import Rows
from drff.atoms._scores import Compared, doubt_stresses, other_factor, pairs_of
from drff.atoms._sums import Sums
from drff.atoms._training import Training

_ENERGY_WEIGHT = 10.0  # of an energy over the root of its atoms, against a force, in 1 / Å
_FIRST_RIDGE = 1e-9
_MOST_DECADES = 8
_LEAST_GAIN = 0.98
_CHECKED_FRAMES = 50
_POOR_FORCES = 0.15  # of their size; a fit whose labels agree does better


@dataclass
class Learning:
    """Fits most frames' energies and forces, judges that, and adds the rest and the stresses."""

    data: Training
    phi: FeatureMap
    report: Callable[[str, int, int], object]
    share: float
    ridge: float | None
    held_out: list[Compared] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def run(self, rows_of: Callable[[int], Rows], draws: int, seed: int) -> Array:
        """The coefficients, and then `draws` columns of deviations from them."""
        data, numbers = self.data, range(len(self.data.frames))
        spare = [n for n in numbers if len(data.frames[n]) > 1 or data.frames[n].pbc.any()]
        held = sorted(np.random.default_rng(0).permutation(spare)[: int(self.share * len(spare))])
        kept = sorted(set(numbers) - set(held))
        labelled = [n for n in kept if any(label is not None for label in data.labels[n])]
        if not labelled:
            raise InvalidArgument("every label is held out; use a smaller validation_share")
        checked = labelled[:: 1 + len(labelled) // _CHECKED_FRAMES]
        present = [k for k in KEYS if any(getattr(data.labels[n], k) is not None for n in kept)]
        weights = {"energy": _ENERGY_WEIGHT, "forces": 1.0}
        if present == ["stress"]:
            weights["stress"] = 1.0

        sums, is_held, is_checked = Sums(self.phi, len(data.elements)), set(held), set(checked)
        for number in numbers:
            self.report("accumulating", number, len(numbers))
            rows = rows_of(number)
            if number not in is_held:
                data.add(sums, number, rows, weights)
            if number in is_held or number in is_checked:
                data.store[number] = rows
            elif data.labels[number].stress is not None:
                data.store[number] = rows.only("stress")

        theta = self._choose_ridge(sums, held, weights)
        fitted = [data.compare(self.phi, theta, number) for number in checked]
        sample = self.held_out + fitted
        noise = self._noise(held + checked, sample, weights)
        true, found = pairs_of(sample, "forces")
        if np.linalg.norm(true - found) > _POOR_FORCES * np.linalg.norm(true):
            self._doubt_forces(checked)
        later = {} if "stress" in weights or self.doubts else self._weigh_stresses(sample, noise)
        for number in numbers:
            if number in is_held or (later and data.labels[number].stress is not None):
                own = (weights if number in is_held else {}) | later
                data.add(sums, number, data.store[number], own)
        self.report("solving", 0, 0)
        solution = self._solve(sums, draws, seed)
        solution[:, 1:] *= noise
        return solution

    def _solve(self, sums: Sums, draws: int = 0, seed: int = 0) -> Array:
        """More rows bring more rounding, for which the ridge may have to grow."""
        ridge = self.ridge or _FIRST_RIDGE
        for _ in range(_MOST_DECADES):
            try:
                return sums.solve(ridge, draws, seed)
            except NumericalError:
                ridge *= 10
        return sums.solve(ridge, draws, seed)

    def _choose_ridge(self, sums: Sums, held: Sequence[int], weights: dict[str, float]) -> Array:
        """Walks by decades while the held-out frames gain. Returns the best coefficients."""
        first = self.ridge or _FIRST_RIDGE

        @cache
        def trial(decade: int) -> tuple[float, Array, list[Compared]]:
            self.report("choosing the ridge", trial.cache_info().currsize, 0)
            self.ridge = first * 10.0**decade
            theta = self._solve(sums)[:, 0]
            frames = [self.data.compare(self.phi, theta, number) for number in held]
            pairs = zip(held, frames, strict=True)
            return sum(self.data.loss(*pair, weights) for pair in pairs), theta, frames

        best = 0
        for step in (-1, 1) if held and self.ridge is None else ():
            while abs(best) < _MOST_DECADES and (
                trial(best + step)[0] < _LEAST_GAIN * trial(best)[0]
            ):
                best += step
            if best:
                break
        _, theta, self.held_out = trial(best)
        self.ridge = first * 10.0**best
        return theta

    def _noise(
        self, numbers: Sequence[int], sample: Sequence[Compared], weights: dict[str, float]
    ) -> float:
        """The usual error of a label whose precision is 1."""
        loss = sum(self.data.loss(*pair, weights) for pair in zip(numbers, sample, strict=True))
        count = sum(pairs_of(sample, kind)[0].size for kind in weights)
        return float(np.sqrt(loss / count))

    def _weigh_stresses(self, sample: Sequence[Compared], noise: float) -> dict[str, float]:
        if not (stressed := [frame for frame in sample if frame.given.stress is not None]):
            return {}
        given, found = np.swapaxes([(f.given.stress, f.predicted.stress) for f in stressed], 0, 1)
        if doubt := doubt_stresses(given, found):
            self.doubts.append(doubt + ", so they were left out")
            return {}
        sizes = np.array([len(frame.atoms) for frame in stressed])
        miss = np.sqrt(np.mean(sizes[:, None] * (given - found) ** 2))
        return {"stress": 2 * noise / max(miss, 1e-9)}

    def _doubt_forces(self, numbers: Sequence[int]) -> None:
        """Fits the forces alone, and compares the energies that they imply with the labels."""
        data = self.data
        both = [n for n in numbers if all(label is not None for label in data.labels[n][:2])]
        if len(both) < 4 + len(data.elements):
            return
        few = slice(-self.phi.dim - 64, None)  # the linear term, and some waves
        frequencies, weights = self.phi.frequencies[few], list(np.asarray(self.phi.weights)[few])
        phi = FeatureMap(frequencies=frequencies, weights=weights, device=self.phi.device)
        sums = Sums(phi, len(data.elements))
        for number in both:
            data.add(sums, number, data.store[number], {"forces": 1})
        theta = sums.solve(1e3 * _FIRST_RIDGE)[:, 0]
        compared = (data.compare(phi, theta, number) for number in both)
        energies = np.array([(frame.predicted.energy, frame.given.energy) for frame in compared])
        energies -= data.counts[both] @ np.linalg.lstsq(data.counts[both], energies, rcond=None)[0]
        if (factor := other_factor(*energies.T)) is not None:
            self.doubts.append(
                f"the forces are about {factor:.2g} times what the energies imply; they must be "
                "minus the gradient, in eV/Å"
            )
