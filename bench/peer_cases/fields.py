"""Random fields on a lattice, beside the randomisation method of GSTools with as many modes."""

from functools import partial

import gstools
import numpy as np

import drff
from peer_cases.contest import CORES, compare

MODES = 1024
AXES = [np.linspace(0, 20, 64)] * 3


def field(dtype: type) -> None:
    """Each draws its modes once, outside the timing."""
    gstools.config.NUM_THREADS = CORES
    for title, generator in (("scalar", "RandMeth"), ("divergence-free", "VectorField")):
        is_vector = generator == "VectorField"
        ours = drff.sample_prior(
            "matern(nu=2.5)", 3, frequencies=MODES, divergence_free=is_vector, device="cpu"
        )
        theirs = gstools.SRF(gstools.Matern(dim=3, nu=2.5), generator=generator, mode_no=MODES)
        out = ours.predict_lattice(AXES).astype(dtype)
        compare(
            f"{title} field on 64^3 points",
            partial(ours.predict_lattice, AXES, out=out),
            out,
            {"GSTools": partial(theirs.structured, AXES)},
            other_work={"GSTools"},
        )
