"""Keeping what the form says with the project."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from qgis.core import QgsProject
from qgis.gui import QgsFieldComboBox, QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QPlainTextEdit, QWidget

from .plants import PlantTable
from .widgets import NumberBox

_ENTRY = ("dhngis", "study")


class _Binding(NamedTuple):
    get: Callable[[], Any]
    put: Callable[[Any], None]
    changed: Any


def _bind(widget: Any, project: QgsProject) -> _Binding:
    if isinstance(widget, QgsMapLayerComboBox):
        return _Binding(
            lambda: widget.currentLayer().id() if widget.currentLayer() else "",
            lambda layer_id: widget.setLayer(project.mapLayer(layer_id)),
            widget.layerChanged,
        )
    if isinstance(widget, QgsFieldComboBox):
        return _Binding(widget.currentField, widget.setField, widget.fieldChanged)
    if isinstance(widget, QComboBox):
        return _Binding(
            widget.currentData,
            lambda key: widget.setCurrentIndex(max(0, widget.findData(key))),
            widget.currentIndexChanged,
        )
    if isinstance(widget, QgsFileWidget):
        return _Binding(
            lambda: project.writePath(widget.filePath()),
            lambda path: widget.setFilePath(project.readPath(path)),
            widget.fileChanged,
        )
    if isinstance(widget, QCheckBox):
        return _Binding(widget.isChecked, widget.setChecked, widget.toggled)
    if isinstance(widget, QPlainTextEdit):
        return _Binding(widget.toPlainText, widget.setPlainText, widget.textChanged)
    if isinstance(widget, NumberBox):
        return _Binding(widget.setting, widget.set_setting, widget.valueChanged)
    if isinstance(widget, PlantTable):
        return _Binding(widget.plants, widget.set_plants, widget.changed)
    raise TypeError(f"{type(widget).__name__} cannot be kept with the project")


class FormMemory(QObject):
    """Widgets are restored in the order given, so a layer must come before its fields."""

    def __init__(self, project: QgsProject, widgets: dict[str, QWidget], parent: QObject) -> None:
        super().__init__(parent)
        self._project = project
        self._bindings = {name: _bind(widget, project) for name, widget in widgets.items()}
        self._blank = self._stored = self._state()
        # Closing a project empties the layer boxes one by one; waiting keeps that from counting as a change.
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._store)
        for binding in self._bindings.values():
            binding.changed.connect(self._store_later)
        project.readProject.connect(self._restore)
        project.cleared.connect(self._restore)
        project.writeProject.connect(self._store)
        self._restore()

    def shut_down(self) -> None:
        self._store()
        self._project.readProject.disconnect(self._restore)
        self._project.cleared.disconnect(self._restore)
        self._project.writeProject.disconnect(self._store)

    def _state(self) -> dict[str, Any]:
        return {name: binding.get() for name, binding in self._bindings.items()}

    def _store_later(self) -> None:
        self._later.start(0)

    def _store(self) -> None:
        state = self._state()
        if state != self._stored:
            self._stored = state
            self._project.writeEntry(*_ENTRY, json.dumps(state))

    def _restore(self) -> None:
        state = self._blank | json.loads(self._project.readEntry(*_ENTRY)[0] or "{}")
        for name, binding in self._bindings.items():
            binding.put(state[name])
        self._stored = self._state()
