"""One test for each check in inside/. They share one QGIS desktop, which installs the zip first."""

import ast

import pytest

from tests.qgis_plugin.desktop import INSIDE, run_checks

CHECKS = [
    f"{path.name}::{node.name}"
    for path in sorted(INSIDE.glob("check_*.py"))
    for node in ast.parse(path.read_text(encoding="utf-8")).body
    if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
]


@pytest.fixture(scope="module")
def outcome(request, tmp_path_factory, plugin_zip):
    chosen = [item.callspec.params["check"] for item in request.session.items if "::test_in_qgis[" in item.nodeid]
    return run_checks(tmp_path_factory.mktemp("qgis"), plugin_zip, chosen)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.partition("::test_")[2])
def test_in_qgis(check, outcome):
    failures, output = outcome
    assert check in failures, f"QGIS ended before this check:\n{output[-4000:]}"
    if failures[check] is not None:
        pytest.fail(failures[check], pytrace=False)
