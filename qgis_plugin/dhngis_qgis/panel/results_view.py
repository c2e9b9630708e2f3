"""The Results tab: the key figures and problems of a run, and what to do with it next."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProject, QgsRectangle
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..errors import PluginError
from ..results.runs import Problem, Run, find_runs, show_only
from ..results.styles import PIPE_VIEWS
from ..results.summary import LABELS, Summary
from .widgets import button, choice_box, form_in, row, show_row, text_label

_SEVERITIES = {
    "limit": ("Limit broken", "mIconCritical.svg"),
    "left out": ("Left out", "mIconWarning.svg"),
    "repaired": ("Repaired", "mIconInfo.svg"),
    "assumed": ("Assumed", "mIconInfo.svg"),
}
_INDEX = Qt.ItemDataRole.UserRole
_MARGIN_AROUND_PROBLEM_M = 60


class ResultsView(QWidget):
    """Follows the runs in the layer tree. It asks the panel for whatever needs the engine."""

    requested = pyqtSignal(str)
    """One of optimize, simulate, report and open."""

    def __init__(self, canvas: QgsMapCanvas, project: QgsProject) -> None:
        super().__init__()
        self._canvas = canvas
        self._project = project
        self._problems: list[Problem] = []
        self._build()
        # The tree changes in several steps while a group is added, moved or removed.
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._follow_tree)
        root = project.layerTreeRoot()
        self._tree_signals = (root.addedChildren, root.removedChildren, root.nameChanged, project.readProject)
        for signal in self._tree_signals:
            signal.connect(self._refresh_later)
        self.refresh()

    def shut_down(self) -> None:
        for signal in self._tree_signals:
            signal.disconnect(self._refresh_later)

    def current_run(self) -> Run | None:
        return self._runs().get(self.run_box.currentData())

    def set_busy(self, busy: bool) -> None:
        self._actions.setEnabled(not busy)

    def refresh(self, *, shown: Run | None = None) -> None:
        """List the project's runs, and keep the choice among them unless another is to be shown."""
        self._later.stop()
        runs = self._runs()
        visible = next((key for key, run in runs.items() if run.group.isVisible()), None)
        wanted = _key(shown) if shown else self.run_box.currentData()
        self.run_box.clear()
        for key, run in runs.items():
            self.run_box.addItem(run.group.name(), key)
        self.run_box.setCurrentIndex(max(0, self.run_box.findData(wanted if wanted in runs else visible)))
        self._show_run()

    def _build(self) -> None:
        self.run_box, self.other_box = choice_box({}), choice_box({})
        self.view_box = choice_box({name: view.label for name, view in PIPE_VIEWS.items()})
        self.run_box.activated.connect(self._switch_run)
        self.other_box.activated.connect(self._show_run)
        self.view_box.activated.connect(self._colour_pipes)
        self.open_button = self._asking("Open…", "open", "Load a design or candidates file")
        self.report_button = self._asking("Open report", "report", "Show the report in the web browser")
        self.optimize_button = self._asking(
            "Optimise", "optimize", "Choose pipes anew from this run's layers as edited, with the settings of step 4"
        )
        self.simulate_button = self._asking(
            "Simulate", "simulate", "Keep this run's pipes as edited and its settings, and work out the state and cost"
        )
        self._actions = row(self.optimize_button, self.simulate_button, self.report_button)
        self.verdict, self._hint = text_label(), text_label(faint=True)

        self.figures = QTableWidget()
        self.figures.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.figures.setShowGrid(False)
        self.figures.setWordWrap(False)
        self.figures.setAlternatingRowColors(True)
        self.figures.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.figures.verticalHeader().hide()
        self.figures.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.problem_tree = QTreeWidget()
        self.problem_tree.setHeaderLabels(["Problems (click one to zoom to it)"])
        self.problem_tree.setUniformRowHeights(True)
        # It takes the room that is left, so that the chosen problem's whole text below it stays in sight.
        self.problem_tree.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.problem_tree.setMinimumHeight(6 * self.fontMetrics().height())
        self.problem_tree.currentItemChanged.connect(self._zoom_to_problem)
        self.problem_text = text_label()

        self._form = form_in()
        self._form.addRow("Run", row(self.run_box, self.open_button, stretch_first=True))
        self._form.addRow("Compare with", self.other_box)
        self._form.addRow("Colour pipes by", self.view_box)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addLayout(self._form)
        for widget in (self.figures, self.verdict, self._hint, self._actions):
            layout.addWidget(widget)
        layout.addWidget(self.problem_tree, 1)
        layout.addWidget(self.problem_text)
        layout.addStretch()

    def _asking(self, text: str, command: str, tip: str) -> QWidget:
        return button(text, lambda: self.requested.emit(command), tip)

    def _runs(self) -> dict[str, Run]:
        return {_key(run): run for run in find_runs(self._project)}

    def _refresh_later(self) -> None:
        self._later.start(0)

    def _follow_tree(self) -> None:
        listed = {self.run_box.itemData(index): self.run_box.itemText(index) for index in range(self.run_box.count())}
        if listed != {key: run.group.name() for key, run in self._runs().items()}:
            self.refresh()

    def _switch_run(self) -> None:
        run = self.current_run()
        if run is not None:
            show_only(self._project, run)
        self._show_run()

    def _colour_pipes(self) -> None:
        run = self.current_run()
        if run is not None:
            run.colour_pipes(self.view_box.currentData())

    def _show_run(self) -> None:
        run = self.current_run()
        is_design = run is not None and run.is_design
        others = {key: r for key, r in self._runs().items() if r.is_design and key != self.run_box.currentData()}
        compared = self.other_box.currentData()
        self.other_box.clear()
        self.other_box.addItem("Nothing")
        for key, other in others.items():
            self.other_box.addItem(other.group.name(), key)
        self.other_box.setCurrentIndex(max(0, self.other_box.findData(compared)))
        show_row(self._form, self.other_box, is_design and bool(others))
        show_row(self._form, self.view_box, is_design)
        self._actions.setVisible(run is not None)
        self.report_button.setVisible(is_design)
        self._hint.setText(_hint_for(run))
        columns: list[tuple[str, dict[str, str]]] = []
        self._problems, verdict = [], ""
        try:
            if run is not None:
                self._problems = run.problems()
                self.view_box.setCurrentIndex(self.view_box.findData(run.pipe_view))
                verdict = Summary.read(run.path).verdict()
                shown = [run, others[compared]] if is_design and compared in others else [run]
                columns = [(each.group.name(), _figures_of(each)) for each in shown]
        except PluginError as error:
            verdict = str(error)
        self.verdict.setText(verdict)
        self.verdict.setVisible(bool(verdict))
        self._show_figures(columns)
        self._show_problems()

    def _show_figures(self, columns: list[tuple[str, dict[str, str]]]) -> None:
        labels = [label for label in ("Buildings", "Routes", "Plants", *LABELS) if any(label in c for _, c in columns)]
        self.figures.setVisible(bool(labels))
        self.figures.setRowCount(len(labels))
        self.figures.setColumnCount(1 + len(columns))
        self.figures.setHorizontalHeaderLabels(["", *(name.partition(" (")[0] for name, _ in columns)])
        for index, label in enumerate(labels):
            self.figures.setItem(index, 0, QTableWidgetItem(label))
            for column, (_, texts) in enumerate(columns, start=1):
                item = QTableWidgetItem(texts.get(label, "–"))
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                item.setToolTip(item.text())
                self.figures.setItem(index, column, item)
        header = self.figures.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        header.setVisible(len(columns) > 1)
        header_px = header.sizeHint().height() if len(columns) > 1 else 0
        self.figures.setFixedHeight(header_px + self.figures.verticalHeader().length() + 2 * self.figures.frameWidth())

    def _show_problems(self) -> None:
        self.problem_tree.clear()
        self.problem_tree.setVisible(bool(self._problems))
        self.problem_text.hide()
        for severity, (title, icon) in _SEVERITIES.items():
            kinds: dict[str, list[int]] = {}
            for index, problem in enumerate(self._problems):
                if problem.severity == severity:
                    kinds.setdefault(problem.kind.replace("_", " "), []).append(index)
            for kind, indices in kinds.items():
                branch = QTreeWidgetItem(self.problem_tree, [f"{title}: {kind} ({len(indices):,})"])
                branch.setIcon(0, QgsApplication.getThemeIcon(icon))
                for index in indices:
                    problem = self._problems[index]
                    QTreeWidgetItem(branch, [problem.text]).setData(0, _INDEX, index)
                branch.setExpanded(severity == "limit")

    def _zoom_to_problem(self, item: QTreeWidgetItem | None) -> None:
        run = self.current_run()
        if run is None or item is None or item.parent() is None:
            return
        self.problem_text.setText(item.text(0))
        self.problem_text.show()
        geometry = self._problems[item.data(0, _INDEX)].geometry
        if not geometry.isEmpty():
            layer = next(iter(run.layers.values()))
            box: QgsRectangle = geometry.boundingBox().buffered(_MARGIN_AROUND_PROBLEM_M)
            self._canvas.setExtent(self._canvas.mapSettings().layerExtentToOutputExtent(layer, box))
            self._canvas.refresh()
            self._canvas.flashGeometries([geometry], layer.crs())


def _key(run: Run) -> str:
    """Return a name that stays when the group is renamed or moved."""
    return str(next(iter(run.layers.values())).id())


def _figures_of(run: Run) -> dict[str, str]:
    if run.is_design:
        return Summary.read(run.path).figures()
    labels = {"consumers": "Buildings", "routes": "Routes", "producers": "Plants"}
    return {labels[table]: f"{layer.featureCount():,}" for table, layer in run.layers.items() if table in labels}


def _hint_for(run: Run | None) -> str:
    if run is None:
        return "Nothing has been run yet. Fill in the Study tab and press Run, or open an earlier design."
    if run.is_design:
        return "Edit the routes, buildings or plants and optimise again, or change a pipe's diameter_m and simulate."
    return "Edit these layers as any others: delete a street, draw a route, change a peak_kw. Then optimise."
