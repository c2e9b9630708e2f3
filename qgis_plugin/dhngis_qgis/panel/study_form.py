"""The Study tab: inputs, plants and settings, from top to bottom."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFieldProxyModel,
    QgsMapLayerProxyModel,
    QgsProject,
)
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFieldComboBox, QgsFileWidget, QgsMapCanvas, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QStandardPaths, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFormLayout, QGroupBox, QPlainTextEdit, QVBoxLayout, QWidget

from ..errors import PluginError
from ..results.runs import is_result
from ..study.layers import WGS84, raster_input, vector_input
from ..study.request import Study, unused_path
from ..study.settings import FURTHER_NUMBERS, MAIN_NUMBERS, METHODS, parse_settings
from .memory import FormMemory
from .plants import PlantTable
from .widgets import NumberBox, button, choice_box, file_box, form_in, layer_box, narrow, row, show_row, text_label

_Kind = QgsMapLayerProxyModel.Filter
_SOURCES = {"layers": "Layers of this project", "file": "An OpenStreetMap file", "view": "OpenStreetMap, current view"}
_DEMAND_COLUMNS = {
    "peak_column": "Peak field (kW)",
    "annual_column": "Heat field (kWh/a)",
    "hours_column": "Full-load hours",
}


class StudyForm(QWidget):
    """Its widgets are keyed by the engine's names for what they hold."""

    backdrop_requested = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, project: QgsProject) -> None:
        super().__init__()
        self._canvas = canvas
        self._project = project
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(6, 6, 6, 6)
        self.layers: dict[str, QgsMapLayerComboBox] = {}
        self.columns: dict[str, QgsFieldComboBox] = {}
        self._add_sources()
        self._add_demand()
        self._add_plants()
        self._add_settings()
        self._add_output()
        self._layout.addStretch()
        kept = {
            "source": self.source,
            "osm": self.osm_file,
            **self.layers,
            **{f"{key}_selected": box for key, box in self.selected_only.items()},
            **self.columns,
            "plant_table": self.plants,
            "method": self.method,
            **self.numbers,
            "optional": self.optional,
            "bound": self.bound,
            "catalogue": self.catalogue,
            "more": self.more_settings,
            "output": self.output,
        }
        self._memory = FormMemory(project, kept, self)
        for box in (self.source, self.layers["buildings"], self.layers["plants"]):
            box.currentIndexChanged.connect(self._show_what_applies)
        project.layersAdded.connect(self._hide_result_layers)
        project.homePathChanged.connect(self._show_default_output)
        self._show_what_applies()
        self._hide_result_layers()
        self._show_default_output()

    def shut_down(self) -> None:
        self._project.layersAdded.disconnect(self._hide_result_layers)
        self._project.homePathChanged.disconnect(self._show_default_output)
        self._memory.shut_down()
        self.plants.shut_down()

    def study(self) -> Study:
        """Return what the form says, or raise PluginError that names the part to fill in."""
        inputs = self._osm_input()
        for key, box in self.layers.items():
            layer = box.currentLayer()
            if layer is not None and key in ("elevation", "heat_raster"):
                inputs[key] = raster_input(layer)
            elif layer is not None:
                selected_only = key in self.selected_only and self.selected_only[key].isChecked()
                inputs[key] = vector_input(layer, selected_only=selected_only)
            elif key in ("streets", "buildings") and self.source.currentData() == "layers":
                raise PluginError(f"Choose a layer of {key} in step 1, or take them from OpenStreetMap.")
        inputs |= {key: box.currentField() for key, box in self.columns.items() if box.currentField()}
        plants = [] if "plants" in inputs else self.plants.plants()
        if not plants and "plants" not in inputs:
            raise PluginError('There is no plant yet. Press "Add on map" in step 3 and click its site.')
        return Study(inputs, plants, self.settings())

    def settings(self) -> dict[str, Any]:
        """Return defaults too, so that what the form shows overrules what an earlier run remembers."""
        settings: dict[str, Any] = {
            "solver.method": self.method.currentData(),
            "solver.bound": self.bound.isChecked(),
            "consumers.optional": self.optional.isEnabled() and self.optional.isChecked(),
            **{key: box.setting() for key, box in self.numbers.items()},
        }
        if self.catalogue.filePath():
            settings["pipes.catalogue"] = self._absolute(self.catalogue.filePath())
        return settings | parse_settings(self.more_settings.toPlainText())

    def next_output(self, ending: str = "") -> Path:
        """Return a file that does not exist yet, so that earlier runs stay."""
        path = self._absolute(self.output.filePath().strip() or "design")
        if path.is_dir() and self.output.filePath().strip():
            path /= "design"
        if not path.parent.is_dir():
            raise PluginError(f"The folder {path.parent} does not exist. Choose another output file in step 5.")
        if "|" in str(path):
            raise PluginError('QGIS cannot open a file with "|" in its path. Choose another output file in step 5.')
        return unused_path(path.with_name(re.sub(r"(?i)\.gpkg$", "", path.name) + f"{ending}.gpkg"))

    def osm_path(self) -> Path:
        if not self.osm_file.filePath():
            raise PluginError("Choose an OpenStreetMap file in step 1.")
        return self._absolute(self.osm_file.filePath())

    def home_folder(self) -> Path:
        documents = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation))
        return Path(self._project.homePath() or (documents if documents.is_dir() else Path.home()))

    def _absolute(self, name: str) -> Path:
        return self.home_folder() / name

    def _osm_input(self) -> dict[str, Any]:
        both_are_layers = all(self.layers[key].currentLayer() is not None for key in ("streets", "buildings"))
        if both_are_layers or self.source.currentData() == "layers":
            return {}
        if self.source.currentData() == "file":
            return {"osm": self.osm_path()}
        crs = self._canvas.mapSettings().destinationCrs()
        if not crs.isValid() or self._canvas.extent().isEmpty():
            raise PluginError("The map shows no place yet. Add a base map and zoom to the area to plan.")
        try:
            box = QgsCoordinateTransform(crs, WGS84, self._project).transformBoundingBox(self._canvas.extent())
        except QgsCsException as error:
            raise PluginError("The view reaches beyond the map's coordinate system. Zoom in.") from error
        return {"bbox": [round(edge, 6) for edge in (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())]}

    def _section(self, title: str) -> QFormLayout:
        box = QGroupBox(title)
        box.setStyleSheet("QGroupBox {font-weight: bold}")
        self._layout.addWidget(box)
        return form_in(box)

    def _folded(self, parent: QFormLayout, title: str) -> QFormLayout:
        box = QgsCollapsibleGroupBoxBasic(title)
        form = form_in(box)
        parent.addRow(box)
        return form

    def _layer(self, key: str, kinds: QgsMapLayerProxyModel.Filter, when_empty: str = "None") -> QgsMapLayerComboBox:
        self.layers[key] = layer_box(kinds, when_empty)
        return self.layers[key]

    def _column(self, key: str, layer_key: str) -> QgsFieldComboBox:
        box = self.columns[key] = narrow(QgsFieldComboBox())
        box.setFilters(QgsFieldProxyModel.Filter.Numeric | QgsFieldProxyModel.Filter.String)
        box.setAllowEmptyFieldName(True)
        self.layers[layer_key].layerChanged.connect(box.setLayer)
        return box

    def _add_sources(self) -> None:
        form = self._sources_form = self._section("1  Streets and buildings")
        self.source = choice_box(_SOURCES)
        self.osm_file = file_box("OpenStreetMap (*.osm *.pbf *.osm.bz2 *.osm.gz)")
        self.selected_only = {"streets": QCheckBox("Selected only"), "buildings": QCheckBox("Selected only")}
        form.addRow("From", self.source)
        self.backdrop_button = button("Show", self.backdrop_requested.emit, "Draw the file on the map")
        self._osm_row = row(self.osm_file, self.backdrop_button, stretch_first=True)
        form.addRow("File", self._osm_row)
        for key, kinds in (("streets", _Kind.LineLayer), ("buildings", _Kind.PolygonLayer | _Kind.PointLayer)):
            box, tick = self._layer(key, kinds), self.selected_only[key]
            tick.setEnabled(False)
            box.layerChanged.connect(lambda layer, tick=tick: tick.setEnabled(layer is not None))
            form.addRow(key.capitalize(), row(box, tick, stretch_first=True))
        more = self._folded(form, "Area, terrain and existing pipes")
        more.addRow("Only within", self._layer("area", _Kind.PolygonLayer, "Everywhere"))
        more.addRow("No digging in", self._layer("no_go", _Kind.PolygonLayer))
        more.addRow("Terrain (m)", self._layer("elevation", _Kind.RasterLayer, "Flat"))
        more.addRow("Existing pipes", self._layer("existing_pipes", _Kind.LineLayer))
        more.addRow("Their bore or DN", self._column("diameter_column", "existing_pipes"))
        more.parentWidget().setCollapsed(True)

    def _add_demand(self) -> None:
        form = self._demand_form = self._section("2  Heat demand")
        for key, label in _DEMAND_COLUMNS.items():
            form.addRow(label, self._column(key, "buildings"))
        form.addRow("Heat map", self._layer("heat_raster", _Kind.RasterLayer))
        self.layers["heat_raster"].setToolTip("A raster in MWh/ha, shared out over the buildings by floor area")
        form.addRow(text_label("Otherwise estimated from the floor area.", faint=True))

    def _add_plants(self) -> None:
        form = self._section("3  Plants")
        self.plants = PlantTable(self._canvas)
        form.addRow("From", self._layer("plants", _Kind.PointLayer, "Sites clicked on the map"))
        self.layers["plants"].setToolTip("A layer may have the fields id, supply_c, heat_eur_kwh and capacity_kw")
        form.addRow(self.plants)

    def _add_settings(self) -> None:
        form = self._section("4  Method and settings")
        self.method = choice_box(METHODS)
        self.numbers = {number.key: NumberBox(number) for number in (*MAIN_NUMBERS, *FURTHER_NUMBERS)}
        self.optional = QCheckBox("Connect only the buildings that pay")
        self.optional.setToolTip("Needs a price that heat sells for")
        self.optional.setEnabled(False)
        price = self.numbers["economics.heat_price_eur_kwh"]
        price.valueChanged.connect(lambda value: self.optional.setEnabled(value > 0))
        self.bound = QCheckBox("Spend time on a tighter lower bound")
        self.catalogue = file_box("Tables (*.csv *.xlsx)", "Built in")
        self.more_settings = QPlainTextEdit()
        self.more_settings.setPlaceholderText("Any other setting, one a line:\npipes.depth_m = 1.2")
        self.more_settings.setFixedHeight(4 * self.fontMetrics().lineSpacing())
        self.more_settings.setTabChangesFocus(True)

        form.addRow("Method", self.method)
        for number in MAIN_NUMBERS:
            form.addRow(number.label, self.numbers[number.key])
        form.addRow(self.optional)
        more = self._folded(form, "Costs, limits and more")
        for number in FURTHER_NUMBERS:
            more.addRow(number.label, self.numbers[number.key])
        more.addRow("Pipe catalogue", self.catalogue)
        more.addRow(self.bound)
        more.addRow(self.more_settings)
        more.parentWidget().setCollapsed(True)

    def _add_output(self) -> None:
        self.output = file_box("GeoPackage (*.gpkg)")
        self.output.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.output.setConfirmOverwrite(False)
        self.output.setToolTip("A file that exists is kept, and the new one gets a number")
        self._section("5  Output file").addRow(self.output)

    def _show_default_output(self) -> None:
        where = "beside the project" if self._project.homePath() else f"in {self.home_folder()}"
        self.output.lineEdit().setPlaceholderText(f"design.gpkg, {where}")

    def _show_what_applies(self) -> None:
        source = self.source.currentData()
        show_row(self._sources_form, self._osm_row, source == "file")
        for key in ("streets", "buildings"):
            self.layers[key].setAllowEmptyLayer(True, "Choose a layer" if source == "layers" else "OpenStreetMap")
            self.layers[key].update()
        for key in _DEMAND_COLUMNS:
            show_row(self._demand_form, self.columns[key], self.layers["buildings"].currentLayer() is not None)
        self.plants.setVisible(self.layers["plants"].currentLayer() is None)

    def _hide_result_layers(self) -> None:
        results = [layer for layer in self._project.mapLayers().values() if is_result(layer)]
        for box in self.layers.values():
            box.setExceptedLayerList(results)
