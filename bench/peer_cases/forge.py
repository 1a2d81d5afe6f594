"""kernelforge, which has the phase map in f64 and takes a Jacobian for every point."""

import numpy as np
from inputs import Array, normal_rows
from kernelforge import fchl19_repr, kitchen_sinks

import drff
from peer_cases.contest import compare

POINTS, DIM, COLUMNS = 1024, 16, 2048
MOLECULES = 200
CHARGES = np.array([6, 6, 8, 1, 1, 1, 1, 1, 1], np.int32)
ETHANOL = np.array(  # in angstroms
    [
        [0.0, 0.55, 0.0],
        [-1.22, -0.35, 0.0],
        [1.19, -0.25, 0.0],
        [0.0, 1.2, 0.89],
        [0.0, 1.2, -0.89],
        [-2.14, 0.25, 0.0],
        [-1.22, -0.99, 0.89],
        [-1.22, -0.99, -0.89],
        [1.95, 0.35, 0.0],
    ]
)


def kernelforge(_dtype: type) -> None:
    x = normal_rows(POINTS, DIM, np.float64, DIM**-0.5)
    y = normal_rows(POINTS, 1 + DIM, np.float64, seed=3)
    phi = drff.FeatureMap("gaussian", DIM, COLUMNS, map="phase", device="cpu")
    theirs = (np.ascontiguousarray(phi.frequencies.T), np.asarray(phi.offsets))
    identity = np.tile(np.eye(DIM), (POINTS, 1, 1))
    dense = normal_rows(POINTS * DIM, DIM, np.float64, DIM**-0.5, 4).reshape(identity.shape)
    energies, forces = y[:, 0].copy(), y[:, 1:].ravel()

    # kernelforge puts all the values before all the gradients.
    rows = phi.features(x, order=1)
    compare(
        "value + gradient features",
        lambda: phi.features(x, order=1, out=rows),
        np.vstack([rows[:, 0], rows[:, 1:].reshape(-1, COLUMNS)]),
        {"kernelforge": lambda: kitchen_sinks.rff_full(x, identity, *theirs)},
    )

    def their_matrix(jacobians: Array) -> object:
        return kitchen_sinks.rff_full_gramian_symm(x, jacobians, *theirs, energies, forces)[0]

    compare(
        "normal equations, identity Jacobian",
        lambda: phi.normal_equations(x, y, order=1),
        phi.normal_equations(x, y, order=1)[0],
        {"kernelforge": lambda: their_matrix(identity)},
    )

    # Each point has its value and then its Jacobian's rows, as the components of one entry.
    mixed = np.zeros((POINTS, 1 + DIM, 1 + DIM))
    mixed[:, 0, 0], mixed[:, 1:, 1:] = 1, dense
    sums = drff.Functionals(drff.up_to_order(DIM, 1), mixed)
    compare(
        "normal equations, dense Jacobian",
        lambda: phi.normal_equations(x, y, operators=sums),
        phi.normal_equations(x, y, operators=sums)[0],
        {"kernelforge": lambda: their_matrix(dense)},
    )


def _molecules() -> tuple[Array, Array]:
    """The FCHL19 descriptors of shaken ethanol, and their Jacobians, in kernelforge's layout."""
    shaken = ETHANOL + normal_rows(MOLECULES * len(ETHANOL), 3, np.float64, 0.05).reshape(-1, 9, 3)
    found = [
        fchl19_repr.generate_fchl_acsf_and_gradients(positions, CHARGES, [1, 6, 8])
        for positions in shaken
    ]
    descriptors, jacobians = (np.array(arrays) for arrays in zip(*found, strict=True))
    return descriptors, jacobians.reshape(*descriptors.shape, len(CHARGES), 3)


def fchl19(_dtype: type) -> None:
    """All elements get the same frequencies, so that the results are equal. kernelforge takes the
    pair map as each frequency twice, with the phases 0 and -pi/2."""
    descriptors, jacobians = _molecules()
    atoms, dim = descriptors.shape[1:]
    x = descriptors.reshape(-1, dim)
    sums = drff.Functionals(
        drff.gradient(dim),
        -jacobians.reshape(len(x), dim, 3 * atoms).transpose(0, 2, 1),  # still in that layout
        row_index=np.arange(MOLECULES).repeat(atoms),
    )
    forces = normal_rows(MOLECULES, 3 * atoms, np.float64, seed=3)
    elements = [np.unique(CHARGES, return_inverse=True)[1].astype(np.int32)] * MOLECULES

    def compare_on(kind: str, phi: drff.FeatureMap, w: Array, offsets: Array) -> None:
        theirs = (descriptors, jacobians, elements, np.array([w.T] * 3), np.array([offsets] * 3))
        rows = phi.features(x, operators=sums)
        compare(
            f"force rows of FCHL19, {kind} map",
            lambda: phi.features(x, operators=sums, out=rows),
            rows.reshape(-1, COLUMNS).T,
            {"kernelforge": lambda: kitchen_sinks.rff_gradient_elemental(*theirs)},
        )
        gramian = kitchen_sinks.rff_gradient_gramian_elemental
        compare(
            f"their normal equations, {kind} map",
            lambda: phi.normal_equations(x, forces, operators=sums),
            phi.normal_equations(x, forces, operators=sums)[0],
            {"kernelforge": lambda: gramian(*theirs, forces.ravel())[0]},
        )

    pair = drff.FeatureMap("gaussian", dim, COLUMNS // 2, lengthscale=8, device="cpu")
    twice = np.vstack([pair.frequencies] * 2)
    compare_on("pair", pair, twice, np.repeat([0, -np.pi / 2], COLUMNS // 2))
    phase = drff.FeatureMap("gaussian", dim, COLUMNS, lengthscale=8, map="phase", device="cpu")
    compare_on("phase", phase, phase.frequencies, np.asarray(phase.offsets))
