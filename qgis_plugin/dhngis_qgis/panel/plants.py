"""The table of plants, the tool that places them, and their marks on the map."""

from __future__ import annotations

import itertools
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProject,
)
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem, QgsMapMouseEvent, QgsMapTool
from qgis.PyQt.QtCore import QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QFontMetrics, QPainter, QPainterPath, QPen
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from ..results.styles import PLANT_COLOUR
from ..study.layers import WGS84
from ..study.settings import PLANT_NUMBERS
from .widgets import NumberBox, button, row

_PLACE = Qt.ItemDataRole.UserRole
_TIPS = {
    "supply_c": "Supply temperature",
    "heat_eur_kwh": "Price of the heat or fuel that is bought",
    "capacity_kw": "Largest output; 0 for no limit",
    "capacity_eur_kw": "Investment per kW of peak output",
}


class _Mark(QgsMapCanvasItem):
    def __init__(self, canvas: QgsMapCanvas, point: QgsPointXY, name: str) -> None:
        super().__init__(canvas)
        self._point = point
        self._name = QPainterPath()
        self._name.addText(13, QFontMetrics(canvas.font()).ascent() / 2 - 1, canvas.font(), name)
        self.updatePosition()

    def updatePosition(self) -> None:
        self.setPos(self.toCanvasCoordinates(self._point))

    def boundingRect(self) -> QRectF:
        return self._name.boundingRect().united(QRectF(-8, -8, 16, 16)).adjusted(-3, -3, 3, 3)

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.strokePath(self._name, QPen(QColor("white"), 4))
        painter.fillPath(self._name, QColor("black"))
        painter.setPen(QPen(QColor("white"), 2))
        painter.setBrush(QColor(PLANT_COLOUR))
        painter.drawRect(-8, -8, 16, 16)


class _SiteTool(QgsMapTool):
    clicked = pyqtSignal(QgsPointXY, object)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        # On release, since the tool that comes back would take the release as a click of its own.
        self.clicked.emit(event.mapPoint(), event.button())


class PlantTable(QWidget):
    """Plants as a study file lists them: id, lon, lat and their figures."""

    changed = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._canvas = canvas
        self._marks: list[_Mark] = []
        self._earlier_tool: QgsMapTool | None = None
        self._moving = False
        self._tool = _SiteTool(canvas)
        self._tool.setCursor(Qt.CursorShape.CrossCursor)
        self._tool.clicked.connect(self._place)
        self._tool.deactivated.connect(self._release_buttons)

        self.table = QTableWidget(0, 1 + len(PLANT_NUMBERS))
        self.table.setHorizontalHeaderLabels(["Name", *(f"{n.label}\n{n.unit}" for n in PLANT_NUMBERS)])
        for column, number in enumerate(PLANT_NUMBERS, start=1):
            self.table.horizontalHeaderItem(column).setToolTip(_TIPS[number.key])
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.horizontalHeader().setHighlightSections(False)
        self.table.verticalHeader().hide()
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.itemChanged.connect(self._note_change)
        self.add_button = button("Add on map", lambda: self._pick(False), "Then click the site", "symbologyAdd.svg")
        self.move_button = button("Move", lambda: self._pick(True), "Then click the plant's new site")
        self.remove_button = button("Remove", self._remove, "Remove the chosen plant", "symbologyRemove.svg")
        self.add_button.setCheckable(True)
        self.move_button.setCheckable(True)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.table)
        layout.addWidget(row(self.add_button, self.move_button, self.remove_button))
        canvas.destinationCrsChanged.connect(self._draw_marks)
        self._note_change()

    def plants(self) -> list[dict[str, Any]]:
        plants = []
        for index in range(self.table.rowCount()):
            name = self.table.item(index, 0)
            boxes = [self.table.cellWidget(index, column + 1) for column in range(len(PLANT_NUMBERS))]
            figures = {box.number.key: box.setting() for box in boxes if box.setting() is not None}
            lon, lat = name.data(_PLACE)
            plants.append({"id": name.text().strip(), "lon": lon, "lat": lat, **figures})
        return plants

    def set_plants(self, plants: list[dict[str, Any]]) -> None:
        self.table.setRowCount(0)
        for plant in plants:
            self._append(plant)
        self._note_change()

    def shut_down(self) -> None:
        self._canvas.destinationCrsChanged.disconnect(self._draw_marks)
        self._canvas.unsetMapTool(self._tool)
        self._clear_marks()

    def showEvent(self, _: object) -> None:
        self._draw_marks()

    def hideEvent(self, _: object) -> None:
        # The marks are not layers, so nothing else could switch them off.
        self._clear_marks()

    def _append(self, plant: dict[str, Any]) -> None:
        index = self.table.rowCount()
        self.table.insertRow(index)
        for column, number in enumerate(PLANT_NUMBERS, start=1):
            box = NumberBox(number, with_unit=False)
            box.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
            box.setAlignment(Qt.AlignmentFlag.AlignRight)
            box.setFrame(False)
            box.set_setting(plant.get(number.key, number.default))
            box.valueChanged.connect(self.changed)
            self.table.setCellWidget(index, column, box)
        name = QTableWidgetItem(plant["id"])
        name.setData(_PLACE, [plant["lon"], plant["lat"]])
        self.table.setItem(index, 0, name)
        self.table.setCurrentCell(index, 0)

    def _remove(self) -> None:
        self.table.removeRow(max(0, self.table.currentRow()))
        self._note_change()

    def _pick(self, moving: bool) -> None:
        if self._canvas.mapTool() is not self._tool:
            self._earlier_tool = self._canvas.mapTool()
            self._canvas.setMapTool(self._tool)
        elif moving == self._moving:
            self._put_tool_back()
            return
        self._moving = moving
        self.add_button.setChecked(not moving)
        self.move_button.setChecked(moving)

    def _put_tool_back(self) -> None:
        self._canvas.unsetMapTool(self._tool)
        if self._earlier_tool is not None:
            self._canvas.setMapTool(self._earlier_tool)

    def _release_buttons(self) -> None:
        self.add_button.setChecked(False)
        self.move_button.setChecked(False)

    def _place(self, point: QgsPointXY, mouse_button: Qt.MouseButton) -> None:
        self._put_tool_back()
        if mouse_button != Qt.MouseButton.LeftButton:
            return
        site = _transformed(point, self._canvas.mapSettings().destinationCrs(), WGS84)
        if site is None or abs(site.x()) > 180 or abs(site.y()) > 90:
            self.failed.emit("That is no place on Earth. Load a layer or a base map, and give the project a CRS.")
            return
        lon, lat = round(site.x(), 7), round(site.y(), 7)
        if self._moving and self.table.rowCount():
            self.table.item(max(0, self.table.currentRow()), 0).setData(_PLACE, [lon, lat])
        else:
            taken = {plant["id"] for plant in self.plants()}
            name = next(f"Plant {number}" for number in itertools.count(1) if f"Plant {number}" not in taken)
            self._append({"id": name, "lon": lon, "lat": lat})

    def _note_change(self) -> None:
        count = self.table.rowCount()
        self.table.setVisible(count > 0)
        header_px = self.table.horizontalHeader().sizeHint().height()
        self.table.setFixedHeight(header_px + self.table.verticalHeader().length() + 2 * self.table.frameWidth())
        self.move_button.setEnabled(count > 0)
        self.remove_button.setEnabled(count > 0)
        self._draw_marks()
        self.changed.emit()

    def _draw_marks(self) -> None:
        self._clear_marks()
        crs = self._canvas.mapSettings().destinationCrs()
        for plant in self.plants() if self.isVisible() else []:
            point = _transformed(QgsPointXY(plant["lon"], plant["lat"]), WGS84, crs)
            if point is not None:
                self._marks.append(_Mark(self._canvas, point, plant["id"]))

    def _clear_marks(self) -> None:
        while self._marks:
            self._canvas.scene().removeItem(self._marks.pop())


def _transformed(
    point: QgsPointXY, source: QgsCoordinateReferenceSystem, target: QgsCoordinateReferenceSystem
) -> QgsPointXY | None:
    if not (source.isValid() and target.isValid()):
        return None
    try:
        return QgsCoordinateTransform(source, target, QgsProject.instance()).transform(point)
    except QgsCsException:
        return None
