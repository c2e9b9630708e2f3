"""What only a real process shows: imports, signals, and a terminal."""

import json
import os
import signal
import subprocess
import sys

import pytest

import dhngis
from tests.networks import random_grid

DHNGIS = [sys.executable, "-m", "dhngis"]
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and terminals")


@pytest.fixture
def long_search(tmp_path):
    """A process that is searching, and would go on for a long time."""
    random_grid(0, 12, 12, consumers=90).to_file(tmp_path / "grid.gpkg")
    (tmp_path / "design.gpkg").write_text("old")
    arguments = "optimize grid.gpkg -o design.gpkg --set solver.effort=1000 --json --progress json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell may have started the tests with Ctrl-C ignored, which a child would inherit.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([*DHNGIS, *arguments.split()], cwd=tmp_path, **pipes) as process:
        signal.signal(signal.SIGINT, before)
        assert any(json.loads(line)["best_cost_eur"] for line in process.stderr)
        yield process
        process.kill()


def test_help_and_version_import_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *DHNGIS[1:], "--help"], capture_output=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.decode().splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "numba", "matplotlib"}
    assert subprocess.check_output([*DHNGIS, "--version"], text=True) == f"dhngis {dhngis.__version__}\n"


@posix_only
def test_ctrl_c_writes_the_best_design(long_search, tmp_path):
    long_search.send_signal(signal.SIGINT)
    printed, _ = long_search.communicate(timeout=300)
    assert (long_search.returncode, json.loads(printed)["status"]) == (0, "time_limit")
    assert dhngis.read_design(tmp_path / "design.gpkg").summary.connected == 90


def test_a_killed_search_leaves_the_old_output(long_search, tmp_path):
    long_search.terminate()
    _, said = long_search.communicate(timeout=300)
    assert long_search.returncode != 0
    assert "Traceback" not in said
    assert (tmp_path / "design.gpkg").read_text() == "old"
    assert {file.name for file in tmp_path.iterdir()} == {"design.gpkg", "grid.gpkg"}


@posix_only
def test_a_terminal_gets_a_bar_and_a_legacy_encoding_no_crash(planned, tmp_path):
    screen, terminal = os.openpty()
    command = [*DHNGIS, "simulate", planned[0] / "design.gpkg", "-o", tmp_path / "out.gpkg"]
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "cp437"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as stream, pytest.raises((OSError, EOFError)):
            while chunk := stream.read(4096):
                shown += chunk
            raise EOFError
        assert b"Cost per MWh" in process.stdout.read()
    assert process.returncode == 0
    assert b"Writing the GeoPackage" in shown
    assert b"0:00:" in shown
