"""The notebooks run from top to bottom in a fresh kernel, and what they store is small and tidy."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
each_notebook = pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)


def check_outputs(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"] == []
    texts = [output.get("text") or output.data.get("text/html") or output.data["text/plain"] for output in outputs]
    assert re.findall(r"(?<![\w.<])/\w+/[\w/.]+|\b[A-Z]:\\\S+", " ".join(texts)) == [], "a path of someone's machine"
    assert path.stat().st_size < 400_000


@each_notebook
def test_the_stored_outputs_are_small_and_tidy(path):
    check_outputs(path)


@each_notebook
def test_the_notebook_runs(path, tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    (tmp_path / "notebooks").mkdir()
    copy = Path(shutil.copy(path, tmp_path / "notebooks"))
    # An empty Jupyter folder keeps a user's own "python3" kernel from taking the place of this environment's.
    private = {name: str(tmp_path / "jupyter") for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR")}
    command = [sys.executable, ROOT / "notebooks" / "run.py", copy]
    result = subprocess.run(command, env=os.environ | private, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr[-3000:]
    check_outputs(copy)
