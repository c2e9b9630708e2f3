"""The strips above and below the tabs: the state of the engine, and of a run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QProgressBar, QVBoxLayout, QWidget

from ..engine.job import Job
from ..engine.locate import NOT_FOUND, ask_version, checked_version, find_engine
from ..engine.process import PythonProcess
from ..errors import PluginError
from .engine_dialog import EngineDialog
from .widgets import button, row, text_label


class EngineBanner(QFrame):
    """Looks for the engine, and is seen only while there is no good one."""

    def __init__(self) -> None:
        super().__init__()
        self.version: str | None = None
        self.dialog: EngineDialog | None = None
        self._python: Path | None = None
        self._answer: PythonProcess | None = None
        self.setObjectName("banner")
        self.setStyleSheet("#banner {background: #fff1c2; border: 1px solid #e0b94a} QLabel {color: black}")
        self.text = text_label()
        self.set_up_button = button("Set up…", self.open_dialog)
        layout = QHBoxLayout(self)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.set_up_button)
        self.hide()

    def python(self) -> Path:
        """Return the engine's interpreter, or raise PluginError with what is wrong with it."""
        if self._answer is not None:
            self._answer.wait(10_000)
        if self.version is None or self._python is None:
            raise PluginError(f'{self.text.text() or "The engine has not answered yet."} Press "Set up…" in the panel.')
        return self._python

    def check(self) -> None:
        self._stop_checking()
        self.version, self._python = None, find_engine()
        if self._python is None:
            self._complain(NOT_FOUND)
            return
        self._answer = ask_version(self._python, self)
        self._answer.ended.connect(self._judge)
        self._answer.start()

    def open_dialog(self) -> None:
        if self.dialog is None:
            self.dialog = EngineDialog(self.window())
            self.dialog.engine_changed.connect(self.check)
        self.dialog.show()
        self.dialog.raise_()

    def shut_down(self) -> None:
        self._stop_checking()
        if self.dialog is not None:
            self.dialog.reject()
            self.dialog.deleteLater()

    def _stop_checking(self) -> None:
        if self._answer is not None:
            self._answer.kill()
            self._answer = None

    def _judge(self) -> None:
        answer, self._answer = self._answer, None
        try:
            self.version = answer and checked_version(answer)
        except PluginError as error:
            self._complain(str(error))
        else:
            self.hide()

    def _complain(self, text: str) -> None:
        self.text.setText(text)
        self.show()


class RunStatus(QWidget):
    """The stage, progress and best cost of the job that is running."""

    def __init__(self) -> None:
        super().__init__()
        self._job: Job | None = None
        self.stage, self.best_cost = text_label(), text_label()
        self.bar = QProgressBar()
        self.stop_button = button("Stop and keep the best", self._stop, "End the search, and load its best design")
        self.cancel_button = button("Cancel", self._cancel, "End the run at once, with no result")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.stage, self.bar, self.best_cost, row(self.stop_button, self.cancel_button)):
            layout.addWidget(widget)
        self.hide()

    def follow(self, job: Job | None) -> None:
        self._job = job
        self.setVisible(job is not None)
        if job is not None:
            job.progressed.connect(self._show)
            self.best_cost.hide()
            self.stop_button.setVisible(job.request.can_stop)
            self.stop_button.setEnabled(True)

    def _show(self, update: dict[str, Any]) -> None:
        stage, fraction, cost_eur = str(update["stage"]), update.get("fraction"), update.get("best_cost_eur")
        stopping = "" if self.stop_button.isEnabled() else " (stopping)"
        self.stage.setText(f"{stage[:1].upper()}{stage[1:]}{stopping}")
        self.bar.setRange(0, 0 if fraction is None else 100)
        self.bar.setValue(round(100 * (fraction or 0)))
        if cost_eur is not None:
            self.best_cost.setText(f"Best total cost so far: {cost_eur:,.0f} €")
            self.best_cost.show()

    def _stop(self) -> None:
        if self._job is not None:
            self._job.stop()
            self.stop_button.setEnabled(False)
            self.stage.setText(f"{self.stage.text()} (stopping)")

    def _cancel(self) -> None:
        if self._job is not None:
            self._job.cancel()
