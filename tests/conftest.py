"""Fixtures that every folder of tests may use."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=15)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("DHNGIS_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and real inputs, which is no part of the project."""
    if not (SHARED / "benchmarks").is_dir():
        pytest.skip("the reference data is not here; DHNGIS_SHARED names its folder")
    return SHARED


@pytest.fixture(scope="session")
def check_design(shared):
    """Run the independent checker on a design file, and return its figures."""

    def check(path, *options):
        command = [sys.executable, shared / "tools" / "check_design.py", path, *options]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return check
