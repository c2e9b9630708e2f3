"""The script that QGIS runs at start: install the zip as the plugin manager does, then run the checks."""

import json
import os
import sys
import traceback
from pathlib import Path

from qgis.PyQt.QtCore import QTimer


class Recorder:
    """Writes the results after each check, so that they outlive a crash."""

    def __init__(self, path):
        self.path = path
        self.failures = {}

    def pytest_runtest_logreport(self, report):
        check = report.nodeid.partition("[")[0]
        if not report.passed:
            self.failures[check] = report.longreprtext
        elif report.when == "teardown":
            self.failures.setdefault(check, None)
        self.path.write_text(json.dumps(self.failures))


def run_checks_and_exit():
    home = Path.home()
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    try:
        brief = json.loads((home / "brief.json").read_text())
        sys.path[:0] = [str(home / "borrowed"), brief["folder"]]
        sys.dont_write_bytecode = True
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        os.chdir(brief["folder"])
        import pyplugin_installer
        import pytest

        pyplugin_installer.instance().installFromZipFile(brief["zip"])
        options = ["-c", os.devnull, "--rootdir=.", "--confcutdir=.", "-p", "no:cacheprovider", "-vs", "--durations=0"]
        options += ["--tb=short", "-W", "error:::dhngis_qgis", f"--basetemp={home / 'checks'}"]
        pytest.main([*options, *brief["checks"]], plugins=[Recorder(home / "results.json")])
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(0)


QTimer.singleShot(0, run_checks_and_exit)
