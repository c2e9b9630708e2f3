"""The panel as a whole: it turns button presses into jobs, and their results into layers."""

from __future__ import annotations

import html
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsProject, QgsRectangle, QgsVectorLayer
from qgis.gui import QgisInterface, QgsDockWidget
from qgis.PyQt.QtCore import QCoreApplication, QRect, Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QTabWidget, QTextBrowser, QToolButton, QVBoxLayout, QWidget

from ..about import NAME
from ..engine.job import Job
from ..errors import PluginError
from ..results.runs import Run, load_run
from ..study.request import Network, Request, unused_path
from .backdrop import add_backdrop, built_extent
from .results_view import ResultsView
from .status import EngineBanner, RunStatus
from .study_form import StudyForm
from .widgets import button, row, scrolling


class Panel(QgsDockWidget):
    """Runs one job at a time."""

    def __init__(self, iface: QgisInterface) -> None:
        super().__init__("Heat Network (dhngis)", iface.mainWindow())
        self.setObjectName("dhngisPanel")
        self.job: Job | None = None
        self._iface = iface
        self._project = QgsProject.instance()
        self.engine = EngineBanner()
        self.form = StudyForm(iface.mapCanvas(), self._project)
        self.results = ResultsView(iface.mapCanvas(), self._project)
        self.status = RunStatus()
        self.run_button = button("Run", lambda: self._run_study("plan"), "Plan the network", "mActionStart.svg")
        self.candidates_button = button(
            "Build candidates",
            lambda: self._run_study("prepare"),
            "Only lay out the possible routes, to edit them first",
        )
        self.save_button = button("Save study…", self._ask_to_save_study, "Write a file that `dhngis plan` runs")
        self._study_buttons = row(self.save_button, self.candidates_button, self.run_button)
        self.setWidget(self._lay_out())
        self.form.plants.failed.connect(self._show_error)
        self.form.backdrop_requested.connect(self._show_backdrop)
        self.results.requested.connect(self._act_on_run)
        self.opened.connect(self._look_for_engine)
        self._project.cleared.connect(self._cancel)

    def shut_down(self) -> None:
        self._project.cleared.disconnect(self._cancel)
        self._cancel()
        for part in (self.engine, self.form, self.results):
            part.shut_down()

    def save_study(self, path: Path) -> None:
        with self._showing_errors():
            self.form.study().write(path)
            self._show(f'Saved. Run it with: dhngis plan "{path}" -o design.gpkg', Qgis.MessageLevel.Success, 10)

    def open_run(self, path: Path) -> None:
        with self._showing_errors():
            run = load_run(self._project, path)
            self.results.refresh(shown=run)
            self.tabs.setCurrentIndex(1)
            self._zoom(run.layers["consumers"], run.extent, keep_close_view=True)

    def _lay_out(self) -> QWidget:
        study = QWidget()
        layout = QVBoxLayout(study)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(scrolling(self.form))
        layout.addWidget(self._study_buttons)
        self._study_buttons.layout().setContentsMargins(6, 0, 6, 6)
        self.tabs = QTabWidget()
        self.tabs.addTab(study, "Study")
        self.tabs.addTab(scrolling(self.results), "Results")
        set_up = QToolButton()
        set_up.setText("Engine…")
        set_up.setAutoRaise(True)
        set_up.clicked.connect(self.engine.open_dialog)
        self.tabs.setCornerWidget(set_up)
        whole = QWidget()
        whole.setMinimumWidth(self.form.minimumSizeHint().width() + 40)
        layout = QVBoxLayout(whole)
        layout.setContentsMargins(4, 4, 4, 4)
        for widget in (self.engine, self.tabs, self.status):
            layout.addWidget(widget)
        return whole

    def _look_for_engine(self) -> None:
        if self.engine.version is None:
            self.engine.check()

    def _show_backdrop(self) -> None:
        with self._showing_errors():
            is_first = not self._project.mapLayers()
            buildings = add_backdrop(self._project, self.form.osm_path())
            # QGIS gives an empty project the CRS of its first layer, by a queued call. Degrees would squash the town.
            QCoreApplication.sendPostedEvents()
            if is_first:
                self._project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
            self._zoom(buildings, built_extent(buildings))

    def _run_study(self, command: str) -> None:
        with self._showing_errors():
            output = self.form.next_output("-candidates" if command == "prepare" else "")
            self._start(Request(command, self.form.study(), output))

    def _act_on_run(self, command: str) -> None:
        run = self.results.current_run()
        with self._showing_errors():
            if command == "open":
                name, _ = QFileDialog.getOpenFileName(self, "Open a Run", str(self.form.home_folder()), "*.gpkg")
                if name:
                    self.open_run(Path(name))
            elif run is not None and command == "report":
                self._report(run)
            elif run is not None:
                source = run.as_source(self._settings_for(command, run))
                self._start(Request(command, source, self.form.next_output()))

    def _settings_for(self, command: str, run: Run) -> dict[str, Any]:
        if command == "optimize":
            return self.form.settings()
        if run.is_design:
            return {}  # Its own, so that only the edits make a difference.
        return {key: value for key, value in self.form.settings().items() if not key.startswith("solver.")}

    def _report(self, run: Run) -> None:
        report = run.path.with_name(f"{run.path.stem}-report.html")
        self._start(Request("report", Network(run.path), report))

    def _ask_to_save_study(self) -> None:
        suggestion = str(unused_path(self.form.home_folder() / "study.toml"))
        name, _ = QFileDialog.getSaveFileName(self, "Save the Study", suggestion, "Study files (*.toml)")
        if name:
            self.save_study(Path(name if name.lower().endswith(".toml") else unused_path(Path(f"{name}.toml"))))

    def _start(self, request: Request) -> None:
        job = Job(self.engine.python(), request, self)
        job.succeeded.connect(lambda: self._take_result(request))
        job.failed.connect(self._show_error)
        for signal in (job.succeeded, job.failed, job.cancelled):
            signal.connect(lambda: self._set_job(None))
        self._clear_messages()
        self._set_job(job)
        job.start()

    def _set_job(self, job: Job | None) -> None:
        if self.job is not None:
            self.job.deleteLater()
        self.job = job
        self.status.follow(job)
        self._study_buttons.setEnabled(job is None)
        self.results.set_busy(job is not None)

    def _cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()

    def _take_result(self, request: Request) -> None:
        if request.command != "report":
            self.open_run(request.output)
        elif not QDesktopServices.openUrl(QUrl.fromLocalFile(str(request.output))):
            self._show(f"No web browser would open the report. It is at {request.output}", Qgis.MessageLevel.Warning)

    def _zoom(self, layer: QgsVectorLayer, layer_extent: QgsRectangle, *, keep_close_view: bool = False) -> None:
        canvas = self._iface.mapCanvas()
        if not self._project.crs().isValid():
            self._project.setCrs(layer.crs())
        view, extent = canvas.extent(), canvas.mapSettings().layerExtentToOutputExtent(layer, layer_extent)
        is_close = view.intersects(extent) and 1e-4 * extent.area() < view.area() < 4 * extent.area()
        if not (keep_close_view and is_close) and not extent.isEmpty():
            extent.scale(1.15)
            canvas.setExtent(extent)
        canvas.refresh()

    @contextmanager
    def _showing_errors(self) -> Iterator[None]:
        try:
            yield
        except PluginError as error:
            self._show_error(str(error))
        except OSError as error:
            self._show_error(f"{error.filename} cannot be used: {error.strerror}.")

    def _show_error(self, message: str) -> None:
        self._show(message, Qgis.MessageLevel.Critical)

    def _show(self, message: str, level: Qgis.MessageLevel, seconds: int = 0) -> None:
        self._clear_messages()
        # The bar reads HTML, and a message may quote a user's names.
        self._iface.messageBar().pushMessage(NAME, html.escape(message, quote=False), level, seconds)
        # The bar is one line high, and the remedy comes at the end of a message.
        item = self._iface.messageBar().currentItem()
        for text in item.findChildren(QTextBrowser) if item is not None else []:
            room = QRect(0, 0, round(0.7 * self._iface.mapCanvas().width()), 0)
            needed = text.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, f"{NAME}: {message}")
            text.setFixedHeight(min(needed.height(), 8 * text.fontMetrics().height()) + text.fontMetrics().height())

    def _clear_messages(self) -> None:
        bar = self._iface.messageBar()
        for item in bar.items():
            if item.title() == NAME:
                bar.popWidget(item)
