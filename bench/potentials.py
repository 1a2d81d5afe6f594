"""Fit a potential to FOLDER/train.xyz, score it on test.xyz, and time a step of dynamics.

Molecules are also fitted by kernelforge's features of FCHL19, with as many columns.
"""

import argparse
import resource
import time
import timeit
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from numpy.typing import NDArray

import drff.atoms

Array = NDArray[np.float64]
Predict = Callable[[Atoms], tuple[float, Array]]


def report(name: str, predict: Predict, test: Sequence[Atoms], seconds: float) -> None:
    pairs = [(atoms, *predict(atoms)) for atoms in test]
    energy = np.mean([abs(e - a.get_potential_energy()) / len(a) for a, e, _ in pairs])
    force = np.abs(np.vstack([f - a.get_forces() for a, _, f in pairs])).mean()
    print(f"{name}: {1e3 * energy:.2f} meV/atom and {1e3 * force:.1f} meV/Å, in {seconds:.0f} s")


def overhead(potential: drff.atoms.Potential, atoms: Atoms) -> float:
    """What a step adds to the descriptor's time. Runs of each take turns."""
    describe = partial(
        potential.descriptor, atoms, positions=True, strain=bool(atoms.cell.rank == 3)
    )
    calls = describe, partial(potential.evaluate, atoms)
    times = [[timeit.timeit(call, number=40) for call in calls] for _ in range(5)]
    descriptor, step = np.median(times, axis=0)
    return float(step / descriptor - 1)


def kernelforge(train: Sequence[Atoms], test: Sequence[Atoms], columns: int) -> None:
    from kernelforge.models import LocalRFFModel  # noqa: PLC0415

    def inputs(frames: Sequence[Atoms]) -> tuple[list[Array], list[NDArray[np.int32]]]:
        return [a.positions for a in frames], [a.numbers.astype(np.int32) for a in frames]

    def predict(atoms: Atoms) -> tuple[float, Array]:
        energies, forces = model.predict(*inputs([atoms]))
        return float(energies[0]), np.reshape(forces, (-1, 3))

    model = LocalRFFModel(
        d_rff=columns, elements=sorted({int(z) for a in train for z in a.numbers})
    )
    energies = np.array([atoms.get_potential_energy() for atoms in train])
    start = time.perf_counter()
    model.fit(*inputs(train), energies=energies, forces=[atoms.get_forces() for atoms in train])
    report("kernelforge", predict, test, time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--frequencies", type=int)
    given = parser.parse_args()
    train, test = (list(ase.io.iread(given.folder / f"{n}.xyz")) for n in ("train", "test"))
    start = time.perf_counter()
    potential = drff.atoms.fit(train, frequencies=given.frequencies)
    seconds = time.perf_counter() - start

    def predict(atoms: Atoms) -> tuple[float, Array]:
        results = potential.evaluate(atoms)[0]
        return results["energy"], results["forces"]

    report("drff", predict, test, seconds)
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
    print(f"a step adds {overhead(potential, test[0]):.2f} to the descriptor's time")
    if not any(atoms.pbc.any() for atoms in train):
        kernelforge(train, test, potential.coefficients[:, 0].size)


if __name__ == "__main__":
    main()
