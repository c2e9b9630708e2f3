import json

import pytest
from typer.testing import CliRunner

from dhngis.cli.app import app
from tests import village


@pytest.fixture(scope="session")
def run():
    """Run a command in this process, and insist on its exit code."""

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def planned(run, tmp_path_factory):
    """A folder with the village's study, candidates and design, and the design's summary."""
    folder = tmp_path_factory.mktemp("Wärme Süd")
    study = village.write_study(folder)
    run("prepare", study, "-o", folder / "candidates.gpkg")
    result = run("optimize", folder / "candidates.gpkg", "-o", folder / "design.gpkg", "--json")
    return folder, json.loads(result.stdout)
