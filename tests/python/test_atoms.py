"""Potentials, against ASE's EMT calculator and against finite differences."""

import re
import subprocess
import sys
import warnings

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, fcc111
from ase.calculators.emt import EMT
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms
from numpy.testing import assert_allclose

import drff
import drff.atoms

SMALL = {"frequencies": 64, "descriptor": drff.atoms.Soap((29, 79), 4.5, 4, 3)}


def alloy(count, seed=0, **changes):
    """Shaken cells of Cu2Au2. Each change is a function of that label."""
    random, frames = np.random.default_rng(seed), []
    for _ in range(count):
        atoms = bulk("Cu", a=3.85, cubic=True)
        atoms.symbols[random.permutation(4)[:2]] = "Au"
        atoms.set_cell(atoms.cell @ (np.eye(3) + random.normal(0, 0.02, (3, 3))), scale_atoms=True)
        atoms.rattle(0.1, rng=random)
        labels = {k: EMT().get_property(k, atoms) for k in ("energy", "forces", "stress")}
        labels = {k: changes.get(k, lambda v: v)(v) for k, v in labels.items()}
        atoms.calc = SinglePointCalculator(atoms, **labels)
        frames.append(atoms)
    return frames


def under(potential, atoms):
    atoms = atoms.copy()
    atoms.calc = potential.calculator()
    return atoms


def miss(potential, kind):
    """Relative to the spread of new frames."""
    found, true = np.swapaxes(
        [(potential.evaluate(a)[0][kind], a.calc.results[kind]) for a in alloy(8, 1)], 0, 1
    )
    return np.sqrt(np.mean((found - true) ** 2)) / true.std()


@pytest.fixture(scope="module")
def potential():
    return drff.atoms.fit(alloy(40), **SMALL)


def test_new_frames_are_predicted(potential):
    assert max(miss(potential, kind) for kind in ("energy", "forces", "stress")) < 0.05
    assert potential.summary["keys"] == {"energy": 40, "forces": 40, "stress": 40}
    assert potential.summary["held_out"]["all"]["frames"] == 4
    assert potential.summary["warnings"] == []


@pytest.mark.filterwarnings("ignore::drff.DrffWarning")
@pytest.mark.parametrize(("pbc", "squeeze"), [(True, 0), (True, 0.3), ((1, 0, 1), 0), (False, 0)])
def test_forces_and_stress_are_derivatives_of_the_energy(potential, pbc, squeeze):
    atoms = under(potential, alloy(1, 2)[0])
    atoms.pbc = pbc
    atoms.positions[0] += squeeze * (atoms.positions[1] - atoms.positions[0])
    assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-5), atol=1e-4)
    assert_allclose(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-5), atol=1e-5)
    assert atoms.get_potential_energies().sum() == pytest.approx(atoms.get_potential_energy())


@pytest.mark.filterwarnings("ignore::drff.DrffWarning")
def test_a_slab_does_not_see_across_its_open_axis(potential):
    thin, thick = (under(potential, fcc111("Cu", (2, 2, 2), vacuum=gap)) for gap in (0.5, 9))
    assert thin.get_potential_energy() == pytest.approx(thick.get_potential_energy(), abs=1e-8)


def test_what_lies_beyond_the_data_is_repelled_doubted_or_refused(potential):
    with pytest.warns(drff.DrffWarning, match="unlike|composition"):
        dimers = [
            under(potential, Atoms("CuAu", [(0, 0, 0), (r, 0, 0)])) for r in np.linspace(1.7, 0.3)
        ]
        assert (np.diff([dimer.get_potential_energy() for dimer in dimers]) > 0).all()
    usual = under(potential, alloy(1, 1)[0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        spreads = usual.calc.get_property("deviations", usual)
    assert 0 < spreads.max() < dimers[0].calc.get_property("deviations", dimers[0]).min()
    usual.symbols[:] = "Cu3Au"
    assert "Cu3" in potential.evaluate(usual)[1]["composition"]
    with pytest.raises(ValueError, match="knows Cu, Au, but not Xe"):
        potential.evaluate(Atoms("Xe"))


def test_labels_may_be_missing_constrained_or_under_other_keys():
    frames = alloy(40)
    for number, atoms in enumerate(frames):
        labels = atoms.calc.results
        atoms.set_constraint(FixAtoms([0, 1]))
        atoms.info["config_type"] = "ab"[number % 2]
        if number % 4 == 0:
            atoms.info["REF_energy"], labels["energy"] = labels["energy"], 99.0
            atoms.info["virial"] = -atoms.get_volume() * atoms.get_stress(voigt=False)
            del labels["stress"], labels["forces"]
        if number % 4 == 1:
            del labels["energy"], labels["stress"]
    frames[2].calc = None
    potential = drff.atoms.fit(frames, weights={"a": 2}, **SMALL)
    counts = {"REF_energy": 10, "virial": 10, "energy": 19, "forces": 29, "stress": 19}
    assert potential.summary["keys"] == counts
    assert max(miss(potential, kind) for kind in ("energy", "forces", "stress")) < 0.08


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"stress": np.negative}, "stresses are -1"),
        ({"stress": lambda s: 160.2 * s}, "stresses are 1[56]"),
        ({"stress": lambda s: s[[0, 1, 2, 5, 3, 4]]}, "another order"),
        ({"forces": np.negative}, "forces are about -"),
        ({"forces": lambda f: f / 51.4}, r"forces are about 0\.0"),
    ],
)
def test_labels_of_another_convention_are_doubted(changes, doubt):
    with pytest.warns(drff.DrffWarning) as caught:
        drff.atoms.fit(alloy(30, **changes), **SMALL)
    assert re.search(doubt, str(caught[0].message))


def test_bad_frames_are_named():
    frames = alloy(3)
    with pytest.raises(ValueError, match="no frame has the key 'E'"):
        drff.atoms.fit(frames, keys={"energy": "E"})
    with pytest.raises(ValueError, match="does not take trend"):
        drff.atoms.fit(frames, trend="linear")
    frames[2].positions[3] = frames[2].positions[1] + frames[2].cell[0]
    with pytest.raises(ValueError, match=r"frame 2 .*atoms 1 and 3 .*coincide"):
        drff.atoms.fit(frames)
    frames[1].calc.results["forces"][0, 0] = np.nan
    with pytest.raises(ValueError, match=r"frame 1 .*forces is not finite"):
        drff.atoms.fit(frames)


def bond(atoms, *, positions, strain):
    """A dimer's length, for each of its atoms."""
    r = atoms.get_distance(0, 1)
    unit = (atoms.positions[1] - atoms.positions[0])[:, None] / r
    pairs = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.array([-unit, unit] * 2)
    return [drff.atoms.Environments(np.arange(2), np.full((2, 1), r), *pairs)]


def test_a_file_holds_all_but_a_descriptor_of_your_own(potential, tmp_path):
    path, frame = tmp_path / "p", alloy(1, 1)[0]
    potential.save(path)
    assert_allclose(
        drff.atoms.load(path).evaluate(frame)[0]["forces"], under(potential, frame).get_forces()
    )
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(ValueError, match="not a whole potential"):
        drff.atoms.load(path)

    dimers = [Atoms("Cu2", [(0, 0, 0), (r, 0, 0)], calculator=EMT()) for r in np.linspace(2, 3, 21)]
    drff.atoms.fit(dimers[::2], descriptor=bond, frequencies=32).save(path)
    with pytest.raises(ValueError, match="your own descriptor"):
        drff.atoms.load(path)
    found = under(drff.atoms.load(path, descriptor=bond), dimers[7])
    assert_allclose(found.get_forces(), dimers[7].get_forces(), rtol=0.02)


def test_the_command_fits_scores_and_labels(tmp_path):
    def run(words):
        command = [sys.executable, "-m", "drff.atoms", *words.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    ase.io.write(tmp_path / "a.xyz", alloy(20))
    assert "forces in 20" in run("fit a.xyz -m 32 --plot p.png -o p").stdout
    assert "meV/atom" in run("predict p a.xyz --score -o b.xyz").stdout
    assert (tmp_path / "p.png").exists()
    given, found = (ase.io.read(tmp_path / name).get_forces() for name in ("a.xyz", "b.xyz"))
    assert 0 < np.abs(given - found).max() < 0.05
    refused = run("fit a.xyz -o a.xyz")
    assert refused.returncode == 2 and "named twice" in refused.stderr
