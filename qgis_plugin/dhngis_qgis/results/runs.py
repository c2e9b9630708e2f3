"""A run is a group in the layer tree, so it is saved with the project and goes when the group is removed."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsGeometry,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)

from ..errors import PluginError
from ..study.layers import LayerCopy, file_of
from ..study.request import Network
from . import styles
from .editing import prepare_form
from .summary import Summary, table_names

_IS_RUN = "dhngis/run"
_TABLE = "dhngis/table"
_PIPE_VIEW = "dhngis/view"
TITLES = {"producers": "Plants", "consumers": "Buildings", "pipes": "Pipes", "routes": "Candidate routes"}
_PROBLEM_TITLES = {"Point": "Problems", "LineString": "Problems (lines)", "Polygon": "Problems (areas)"}


class Problem(NamedTuple):
    severity: str
    kind: str
    feature: str
    message: str
    geometry: QgsGeometry

    @property
    def text(self) -> str:
        return self.message if self.feature in self.message else f"{self.feature}: {self.message}"


class Run:
    """The layers of one candidates or design file."""

    def __init__(self, group: QgsLayerTreeGroup) -> None:
        self.group = group

    @property
    def layers(self) -> dict[str, QgsVectorLayer]:
        """By their name in the file, without the problems and those that the user has removed."""
        layers = (node.layer() for node in self.group.findLayers())
        return {layer.customProperty(_TABLE): layer for layer in layers if _table_of(layer) in TITLES}

    @property
    def path(self) -> Path:
        return file_of(next(iter(self.layers.values()))).path

    @property
    def extent(self) -> QgsRectangle:
        """Of the buildings and plants; streets may run far beyond them."""
        extent = QgsRectangle(self.layers["consumers"].extent())
        extent.combineExtentWith(self.layers["producers"].extent())
        return extent

    @property
    def is_design(self) -> bool:
        return self.group.customProperty(_IS_RUN) == "design"

    @property
    def pipe_view(self) -> str:
        return str(self.group.customProperty(_PIPE_VIEW, "diameter"))

    def colour_pipes(self, view: str) -> None:
        self.group.setCustomProperty(_PIPE_VIEW, view)
        if "pipes" in self.layers:
            styles.style_pipes(self.layers["pipes"], view)

    def problems(self) -> list[Problem]:
        if "problems" not in table_names(self.path):
            return []
        layer = _open(self.path, "problems", "")
        columns = Problem._fields[:-1]
        return [
            Problem._make([*(str(feature[name] or "") for name in columns), feature.geometry()])
            for feature in layer.getFeatures()
        ]

    def as_source(self, settings: dict[str, Any]) -> Network:
        """Return the run as the input of another, with the edits that are not saved yet."""
        edited = {table: layer for table, layer in self.layers.items() if layer.isModified()}
        for layer in edited.values():
            if layer.subsetString():
                raise PluginError(f'"{layer.name()}" is filtered and has unsaved edits. Save the edits first.')
        return Network(self.path, {table: LayerCopy(layer.name(), layer) for table, layer in edited.items()}, settings)


def _table_of(layer: QgsMapLayer | None) -> str | None:
    return None if layer is None else layer.customProperty(_TABLE)


def is_result(layer: QgsMapLayer) -> bool:
    return bool(_table_of(layer))


def find_runs(project: QgsProject) -> list[Run]:
    """Return the project's runs, from the top of the layer tree."""

    def below(parent: QgsLayerTreeGroup) -> list[Run]:
        groups = [child for child in parent.children() if isinstance(child, QgsLayerTreeGroup)]
        return [run for group in groups for run in ([Run(group)] if group.customProperty(_IS_RUN) else below(group))]

    return [run for run in below(project.layerTreeRoot()) if run.layers]


def show_only(project: QgsProject, shown: Run) -> None:
    """Show one run on the map, and fold the others away."""
    for run in find_runs(project):
        run.group.setItemVisibilityChecked(run.group is shown.group)
        run.group.setExpanded(False)
    shown.group.setExpanded(True)


def load_run(project: QgsProject, path: Path) -> Run:
    """Add a file's layers to the top of the project as a styled group."""
    tables = table_names(path)
    if not {"routes", "consumers", "producers"} <= tables:
        raise PluginError(f"{path.name} holds no dhngis candidates or design: it lacks routes, consumers or producers.")
    is_design = "pipes" in tables
    summary = Summary.read(path)
    layers = {table: _open(path, table, title) for table, title in TITLES.items() if table in tables}
    styles.style_plants(layers["producers"])
    styles.style_buildings(layers["consumers"])
    styles.style_routes(layers["routes"])
    for table, layer in layers.items():
        prepare_form(layer, table, summary.pipe_sizes)
    ordered = list(layers.values())
    if "problems" in tables:
        # Marks go on top of the buildings; lines and areas go under the pipes.
        for shape, layer in _problem_layers(path).items():
            ordered.insert(1 if shape == "Point" else len(ordered), layer)

    method = {"simulate": "simulated"}.get(summary.values.get("method", ""), summary.values.get("method"))
    group = project.layerTreeRoot().insertGroup(0, f"{path.stem} ({method})" if is_design and method else path.stem)
    group.setCustomProperty(_IS_RUN, "design" if is_design else "candidates")
    for layer in ordered:
        project.addMapLayer(layer, False)
        node = group.addLayer(layer)
        node.setItemVisibilityChecked(not (is_design and layer is layers["routes"]))
        node.setExpanded(False)
    run = Run(group)
    run.colour_pipes("diameter")
    show_only(project, run)
    for table in ("pipes", "consumers") if is_design else ("routes",):
        group.findLayer(layers[table]).setExpanded(True)
    return run


def _problem_layers(path: Path) -> dict[str, QgsVectorLayer]:
    """Return a layer for each kind of geometry among the problems, since QGIS draws one kind a layer."""
    layers = {}
    for shape, title in _PROBLEM_TITLES.items():
        layer = _open(path, "problems", title, f"|geometrytype={shape}")
        if next(layer.getFeatures(), None) is not None:
            styles.style_problems(layer)
            layer.setDisplayExpression('"message"')
            layer.setReadOnly(True)
            layers[shape] = layer
    return layers


def _open(path: Path, table: str, title: str, options: str = "") -> QgsVectorLayer:
    layer_options = QgsVectorLayer.LayerOptions(loadDefaultStyle=False)
    layer_options.skipCrsValidation = True
    layer = QgsVectorLayer(f"{path}|layername={table}{options}", title, "ogr", layer_options)
    if not layer.isValid():
        raise PluginError(f'QGIS cannot open the layer "{table}" of {path}.')
    layer.setCustomProperty(_TABLE, table)
    return layer
