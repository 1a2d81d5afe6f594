import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from corpus_tables import TABLES
from numpy.testing import assert_allclose

import drff

STUDY = Path(__file__).parents[2] / "bench/corpus.py"


def test_names_are_distinct():
    assert len({table.name for table in TABLES}) == len(TABLES)


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_true_gradients_are_the_slopes_of_the_values(table):
    z = np.random.default_rng(0).uniform(-1.3, 1.3, (5, table.dim))
    step = 1e-6 * np.random.default_rng(1).normal(size=table.dim)
    rise = (table.truth(z + step).y - table.truth(z - step).y) / 2
    slope = np.einsum("ndr,d->nr", table.truth(z).gradients, step * table.unit)
    assert_allclose(slope, rise, rtol=1e-5, atol=1e-12, equal_nan=False)


def test_a_build_ties_with_itself(tmp_path):
    build, path = Path(drff.__file__).parents[2], tmp_path / "records.json"
    options = ["--only", "^noisy chirp", "--against", build, "--json", path]
    printed = subprocess.check_output([sys.executable, STUDY, *options], text=True)
    ((ours, theirs),) = json.loads(path.read_text()).values()
    assert "error 1.000" in printed and ours["values"] == theirs["values"] > 0.8
    assert ours["error"] < 0.1 and ours["actual"] == pytest.approx(0.2, rel=0.25)
