"""Forces and varying coefficients, as a careful user of NumPy or PyTorch forms their features."""

import numpy as np
import torch
from inputs import Array, aligned_empty, normal_rows
from peer_formulas import Library, Tensor

import drff
from peer_cases.contest import compare

FREQUENCIES = 1024
ATOMS, FRAME_ATOMS, NEIGHBOURS, DIM = 256, 64, 30, 128
BLOCK = 8  # atoms whose effective symbols stay in the cache


def forces(dtype: type) -> None:
    """The peers get their entries sorted by row, and drff sorts them once."""
    x = normal_rows(ATOMS, DIM, dtype, DIM**-0.5)
    jacobians = normal_rows(ATOMS * NEIGHBOURS * 3, DIM, dtype, seed=3).reshape(-1, 3, DIM)
    atoms = np.arange(ATOMS)[:, None]
    near = atoms - atoms % FRAME_ATOMS + (atoms + np.arange(NEIGHBOURS)) % FRAME_ATOMS
    phi = drff.FeatureMap("gaussian", DIM, FREQUENCIES, dtype=dtype, device="cpu")
    sums = drff.Functionals(
        drff.gradient(DIM), jacobians, row_index=atoms.repeat(NEIGHBOURS), point_index=near.ravel()
    )
    ours, theirs = (
        aligned_empty(ATOMS, 6 * FREQUENCIES, dtype).reshape(ATOMS, 3, -1) for _ in range(2)
    )
    w = np.ascontiguousarray(phi.frequencies.T)

    def in_blocks(xp: Library, *arrays: Tensor) -> Tensor:
        points, frequencies, lines, neighbours, out = arrays
        phases = points @ frequencies
        halves = (-xp.sin(phases) / FREQUENCIES**0.5, xp.cos(phases) / FREQUENCIES**0.5)
        for first in range(0, ATOMS, BLOCK):
            block = slice(first, first + BLOCK)
            slopes = (lines[block].reshape(-1, DIM) @ frequencies).reshape(BLOCK, NEIGHBOURS, 3, -1)
            for k, half in enumerate(halves):
                waves = half[neighbours[block]]
                out[block, :, k * FREQUENCIES : (k + 1) * FREQUENCIES] = (
                    np.einsum("nkqm,nkm->nqm", slopes, waves)
                    if xp is np
                    else (slopes * waves[:, :, None]).sum(1)
                )
        return out

    arrays = (x, w, jacobians.reshape(ATOMS, -1), near, theirs)
    tensors = [torch.from_numpy(array) for array in arrays]
    compare(
        "force rows",
        lambda: phi.features(x, operators=sums, out=ours),
        ours,
        {"NumPy": lambda: in_blocks(np, *arrays), "PyTorch": lambda: in_blocks(torch, *tensors)},
    )


def varying(dtype: type) -> None:
    points, m = 8192, FREQUENCIES
    x, c = normal_rows(points, 2, dtype), normal_rows(points, 6, dtype, seed=3)
    phi = drff.FeatureMap("gaussian", 2, m, dtype=dtype, device="cpu")
    sums = drff.Functionals(drff.up_to_order(2, 2), c)
    ours, theirs = (aligned_empty(points, 2 * m, dtype) for _ in range(2))
    symbols = phi.features(np.zeros((1, 2), dtype), order=2)[0]
    arrays = (x, phi.frequencies.T, c, symbols, theirs)
    at, w, weights, parts, out = (torch.from_numpy(array) for array in arrays)

    def with_torch() -> Array:
        for block in map(slice, range(0, points, 128), range(128, points + 1, 128)):
            phases, (a, b) = at[block] @ w, (weights[block] @ parts).split(m, 1)
            cosines, sines = phases.cos(), phases.sin()
            torch.addcmul(a * cosines, b, sines, value=-1, out=out[block, :m])
            torch.addcmul(a * sines, b, cosines, out=out[block, m:])
        return theirs

    compare(
        "varying coefficients",
        lambda: phi.features(x, operators=sums, out=ours),
        ours,
        {"PyTorch": with_torch},
    )
