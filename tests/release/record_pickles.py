"""Pickles a model of every kind, with what it predicts, for tests/python/test_released_pickles.py.

    python tests/release/record_pickles.py tests/data/pickles_COMMIT

Run it once, with the package of the release itself. What it writes never changes afterwards.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import drff

warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
x, new = rng.uniform(-1, 1, (24, 2)), rng.uniform(-0.8, 0.8, (3, 2))
y = np.sin(2 * x[:, 0]) + x[:, 1] ** 2 + 0.01 * rng.normal(size=24)
g = np.c_[2 * np.cos(2 * x[:, 0]), 2 * x[:, 1]]
mix = rng.normal(size=(8, 2, 3, 2))
sums = np.einsum("nqkp,nkp->nq", mix, g.reshape(8, 3, 2))
sums[1, 0] = np.nan
plain = drff.Observations(x[:8], drff.value(2), y[:8], noise=0.01)
combined = drff.Observations(x, drff.gradient(2), sums, combinations=mix.reshape(16, 6), noise=0.01)
models = {
    "combinations": drff.fit([plain, combined]),
    "row_noise": drff.fit(x, y, noise=np.linspace(0.01, 0.1, 24)),
    "rejected": drff.fit(x, y, gradients=g * [1, -1]),
    "iterative": drff.fit(x, y, method="exact", solver="cg"),
    "trend": drff.fit(x, y, frequencies=4, trend="quadratic"),
    "grid": drff.fit(x, y, sampler="grid", frequencies=8),
    "learned": drff.fit(x, y, method="learned", frequencies=4),
    "samples": drff.fit(x[:8], y[:8], method="exact", frequencies=4).sample(2),
}
folder = Path(sys.argv[1])
folder.mkdir()
for name, model in models.items():
    band = None if name == "samples" else model.std(new, 1).tolist()
    record = (model, new.tolist(), model.predict(new, 1).tolist(), band)
    (folder / f"{name}.pickle").write_bytes(pickle.dumps(record))
