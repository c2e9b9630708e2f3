"""One request carried out in the background: copy the layers, then run the engine."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..about import NAME
from ..errors import PluginError
from ..study.request import Request
from .process import PythonProcess


class _WriteFiles(QgsTask):
    def __init__(self, request: Request, folder: Path) -> None:
        super().__init__("dhngis: copying layers")
        self._request = request
        self._folder = folder
        self.arguments: list[str] = []
        self.error = ""

    def run(self) -> bool:
        try:
            self.arguments = self._request.write_files(self._folder, self.isCanceled)
        except (PluginError, OSError) as error:
            self.error = str(error)
        return not self.error and not self.isCanceled()


class Job(QObject):
    """Emits one of `succeeded`, `failed` and `cancelled`, once nothing of it is left running."""

    progressed = pyqtSignal(dict)
    succeeded = pyqtSignal()
    failed = pyqtSignal(str)
    cancelled = pyqtSignal()

    def __init__(self, python: Path, request: Request, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.request = request
        self._python = python
        self._folder = Path(tempfile.mkdtemp(prefix="dhngis-"))
        self._task: _WriteFiles | None = None
        self._process: PythonProcess | None = None

    def start(self) -> None:
        self.progressed.emit({"stage": "Starting the engine"})
        self._task = _WriteFiles(self.request, self._folder)
        self._task.taskCompleted.connect(self._run_engine)
        self._task.taskTerminated.connect(self._run_engine)
        QgsApplication.taskManager().addTask(self._task)

    def stop(self) -> None:
        """Ask the engine to end its search and write the best design that it has."""
        self.request.stop_file(self._folder).touch()

    def cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()
        elif self._process is not None:
            self._process.kill()
            self._clean_up()
            self.cancelled.emit()

    def _run_engine(self) -> None:
        task, self._task = self._task, None
        if task is None:
            return
        if task.isCanceled():
            self._clean_up()
            self.cancelled.emit()
        elif not task.arguments:
            self._fail(task.error or "The layers could not be copied.")
        else:
            _log(" ".join([str(self._python), *task.arguments]))
            self._process = PythonProcess(self._python, task.arguments, self)
            self._process.progressed.connect(self.progressed)
            self._process.printed.connect(_log)
            self._process.ended.connect(self._finish)
            self._process.start()

    def _finish(self) -> None:
        if self._process is not None and self._process.error:
            self._fail(self._process.error)
        else:
            self._clean_up()
            self.succeeded.emit()

    def _fail(self, message: str) -> None:
        self._clean_up()
        self.failed.emit(self.request.in_users_names(message, self._folder))

    def _clean_up(self) -> None:
        self._process = None
        shutil.rmtree(self._folder, ignore_errors=True)


def _log(line: str) -> None:
    QgsMessageLog.logMessage(line, NAME, Qgis.MessageLevel.Info, False)
