import pytest

from qgis_plugin.build import build_zip

# These run in QGIS's own Python; test_desktop.py starts them.
collect_ignore = ["inside"]


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    return build_zip(tmp_path_factory.mktemp("plugin"))
