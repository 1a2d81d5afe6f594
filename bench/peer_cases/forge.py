"""kernelforge, which has the phase map in f64 and takes a Jacobian for every point."""

import numpy as np
from inputs import Array, normal_rows
from kernelforge import kitchen_sinks

import drff
from peer_cases.contest import compare

POINTS, DIM, COLUMNS = 1024, 16, 2048


def kernelforge(_dtype: type) -> None:
    x = normal_rows(POINTS, DIM, np.float64, DIM**-0.5)
    y = normal_rows(POINTS, 1 + DIM, np.float64, seed=3)
    phi = drff.FeatureMap("gaussian", DIM, COLUMNS, map="phase", device="cpu")
    theirs = (np.ascontiguousarray(phi.frequencies.T), phi.offsets)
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

    def with_jacobians() -> Array:
        """A dense Jacobian leaves no structure, so NumPy applies it to drff's features."""
        phi.features(x, order=1, out=rows)
        rows[:, 1:] = dense @ rows[:, 1:]
        stacked: Array = rows.reshape(-1, COLUMNS)
        np.dot(y.ravel(), stacked)
        return stacked.T @ stacked

    compare(
        "normal equations, dense Jacobian",
        with_jacobians,
        with_jacobians(),
        {"kernelforge": lambda: their_matrix(dense)},
    )
