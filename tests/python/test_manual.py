"""The Python blocks of each page run as one program.

With DRFF_IMAGES set to docs/images, the pictures that they draw go there.
"""

import os
import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAMS = {
    str(page.relative_to(ROOT)): "\n".join(
        re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    )
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
} | {path.stem: path.read_text() for path in ROOT.glob("examples/*.py")}


@pytest.mark.parametrize("name", sorted(name for name, code in PROGRAMS.items() if code))
def test_the_program_runs_and_draws_what_it_says(name, fresh_python, tmp_path, monkeypatch):
    kept = os.environ.get("DRFF_IMAGES") and Path(os.environ["DRFF_IMAGES"]).resolve()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    fresh_python(PROGRAMS[name])
    for picture in re.findall(r'savefig\("(.*?)"', PROGRAMS[name]):
        assert Path(picture).exists() and (kept or (ROOT / "docs/images" / picture).exists())
        if kept:
            shutil.copy(picture, kept)
