"""Installing the engine into an environment of its own."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..errors import PluginError
from .locate import SETTING, ask_version, checked_version, private_folder, python_of, remember_engine
from .process import PythonProcess

OLDEST_PYTHON = (3, 11)
TESTED_PYTHONS = ("3.13", "3.12", "3.11")
_CHECK_PYTHON = (
    f"import sys; sys.version_info >= {OLDEST_PYTHON} or sys.exit("
    "'This is Python %d.%d, and the engine needs %d.%d or later. Install one from python.org and choose it.'"
    f" % (sys.version_info[:2] + {OLDEST_PYTHON}))"
)


def pip_requirement(source: str) -> str:
    """Return what pip is told to install. It is never a bare name, which an index could answer with anything."""
    source = source.strip().strip('"')
    if re.match(r"git@[\w.-]+:", source):
        source = "ssh://" + source.replace(":", "/", 1)
    if re.fullmatch(r"(git\+)?(https|ssh|file)://\S+", source):
        return source if source.startswith("git+") or source.endswith(".whl") else f"git+{source}"
    path = Path(source).absolute()
    with contextlib.suppress(OSError):
        if source and (path if path.suffix == ".whl" else path / "pyproject.toml").is_file():
            return str(path)
    raise PluginError(
        "Choose the engine's wheel (.whl), the folder that holds its pyproject.toml, "
        "or a git URL that starts with https:// or ssh://."
    )


def base_pythons() -> list[Path]:
    """Return the interpreters that could host the engine, the likeliest first."""
    places: list[str | Path | None] = []
    if sys.version_info >= OLDEST_PYTHON:
        # sys.executable is QGIS itself on Windows and macOS.
        own_name = f"python{sys.version_info.major}.{sys.version_info.minor}"
        places += [Path(sys.base_prefix, "python.exe"), Path(sys.base_prefix, "bin", own_name)]
    for version in TESTED_PYTHONS:
        folder = f"Python{version.replace('.', '')}"
        # A program started from the macOS dock or the OSGeo4W shell does not get the user's PATH.
        places += [
            shutil.which(f"python{version}"),
            Path.home() / "AppData/Local/Programs/Python" / folder / "python.exe",
            Path(os.environ.get("PROGRAMFILES", "C:/Program Files"), folder, "python.exe"),
            f"/Library/Frameworks/Python.framework/Versions/{version}/bin/python3",
            f"/opt/homebrew/bin/python{version}",
            f"/usr/local/bin/python{version}",
        ]
    return list(dict.fromkeys(Path(place) for place in places if place and Path(place).is_file()))


class Installer(QObject):
    """Builds a new environment, and replaces the earlier one only when the new engine has answered."""

    STEPS = ("Checking Python", "Making the environment", "Installing the engine and its libraries", "Checking it")

    stepped = pyqtSignal(int)
    printed = pyqtSignal(str)
    failed = pyqtSignal(str)
    installed = pyqtSignal()

    def __init__(self, base_python: Path, source: str, parent: QObject | None = None) -> None:
        requirement = pip_requirement(source)
        try:
            private_folder().mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="", dir=private_folder()))
        except OSError as error:
            raise PluginError(f"{private_folder()} cannot be written: {error.strerror}.") from error
        super().__init__(parent)
        self._folder = folder
        python = python_of(folder)
        pip = ["-m", "pip", "install", "--no-input", "--disable-pip-version-check", "--progress-bar", "off"]
        self._processes = [
            PythonProcess(base_python, ["-c", _CHECK_PYTHON], self),
            PythonProcess(base_python, ["-m", "venv", str(folder)], self),
            PythonProcess(python, [*pip, "--prefer-binary", requirement], self),
            ask_version(python, self),
        ]
        self._step = 0
        for process in self._processes:
            process.printed.connect(self.printed)
            process.ended.connect(self._advance)

    def start(self) -> None:
        self.stepped.emit(self._step)
        self._processes[self._step].start()

    def cancel(self) -> None:
        self._processes[self._step].kill()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _advance(self) -> None:
        process = self._processes[self._step]
        if process is self._processes[-1]:
            self._adopt(process)
        elif process.error:
            self._fail(f"{self.STEPS[self._step]} failed. {process.error}")
        else:
            self._step += 1
            self.start()

    def _adopt(self, answer: PythonProcess) -> None:
        try:
            checked_version(answer)
        except PluginError as error:
            self._fail(str(error))
            return
        earlier = Path(QgsSettings().value(SETTING, "")).parent.parent
        remember_engine(python_of(self._folder))
        if earlier.parent == private_folder():
            shutil.rmtree(earlier, ignore_errors=True)
        self.installed.emit()

    def _fail(self, message: str) -> None:
        self.cancel()
        self.failed.emit(message)
