"""The provider without a desktop."""

import json
import subprocess
import sys
import zipfile

import geopandas as gpd
import pytest

from qgis_plugin.build import PROJECT
from tests.qgis_plugin.desktop import need_program, new_home


def test_qgis_process_prepares_the_sample(plugin_zip, tmp_path):
    # Debian's wrapper script is broken; the program behind it works.
    program = need_program("qgis_process.bin", "qgis_process")
    environment = new_home(tmp_path) | {"QT_QPA_PLATFORM": "offscreen", "DHNGIS_PYTHON": sys.executable}
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(tmp_path / "profiles" / "default" / "python" / "plugins")

    def qgis_process(*arguments):
        result = subprocess.run([program, *arguments], env=environment, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    qgis_process("plugins", "enable", "dhngis_qgis")
    inputs = [f"OSM={PROJECT / 'data' / 'suburb.osm.pbf'}", "PLANT=26.952,60.5335 [EPSG:4326]"]
    answer = json.loads(qgis_process("run", "dhngis:prepare", "--json", "--", *inputs, "OUTPUT=candidates.gpkg"))
    assert answer["results"]["OUTPUT"] == str(tmp_path / "candidates.gpkg")
    assert len(gpd.read_file(tmp_path / "candidates.gpkg", layer="consumers")) > 100


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)], ids=["elsewhere", "in CI"])
def test_without_qgis_the_tests_skip_but_ci_fails(ci, outcome, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="qgis is not installed") as raised:
        need_program("qgis")
    assert raised.type is outcome.Exception
