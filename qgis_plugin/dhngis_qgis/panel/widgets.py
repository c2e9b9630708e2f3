"""Small widgets that the parts of the panel share."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from qgis.core import QgsApplication, QgsMapLayerProxyModel
from qgis.gui import QgsFileWidget, QgsMapLayerComboBox, QgsScrollArea
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QWidget,
)

from ..study.settings import Number


class NumberBox(QDoubleSpinBox):
    """Shows a setting in the planner's unit, and gives it in the engine's."""

    def __init__(self, number: Number, *, with_unit: bool = True) -> None:
        super().__init__()
        self.number = number
        self.setDecimals(number.decimals)
        self.setRange(number.lowest, number.highest)
        self.setSingleStep(10 ** -max(0, number.decimals - 1))
        self.setSpecialValueText(number.when_zero)
        self.setSuffix(f" {number.unit}" if with_unit else "")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.set_setting(number.default)

    def setting(self) -> float | None:
        if self.number.when_zero and not self.value():
            return None
        value = round(self.value() / self.number.shown_per_unit, 9)
        return int(value) if value.is_integer() else value

    def set_setting(self, value: float | None) -> None:
        self.setValue((value or 0) * self.number.shown_per_unit)


def text_label(text: str = "", *, faint: bool = False) -> QLabel:
    """Return a label that wraps, and shows names and messages as they are rather than as HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    if faint:
        colour = label.palette().windowText().color()
        label.setStyleSheet(f"QLabel {{color: rgba({colour.red()}, {colour.green()}, {colour.blue()}, 165)}}")
    return label


def button(text: str, action: Callable[[], object], tip: str = "", icon: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    widget.setAutoDefault(False)
    if icon:
        widget.setIcon(QgsApplication.getThemeIcon(icon))
    widget.clicked.connect(lambda: action())
    return widget


def narrow(box: QComboBox) -> QComboBox:
    """Keep a long entry from widening the panel."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    return box


def choice_box(choices: Mapping[str, str]) -> QComboBox:
    box = narrow(QComboBox())
    for key, label in choices.items():
        box.addItem(label, key)
    return box


def layer_box(kinds: QgsMapLayerProxyModel.Filter, when_empty: str) -> QgsMapLayerComboBox:
    box = narrow(QgsMapLayerComboBox())
    box.setFilters(kinds)
    box.setAllowEmptyLayer(True, when_empty)
    box.setLayer(None)
    return box


def file_box(name_filter: str, placeholder: str = "") -> QgsFileWidget:
    box = QgsFileWidget()
    box.setFilter(name_filter)
    box.lineEdit().setPlaceholderText(placeholder)
    return box


def row(*widgets: QWidget, stretch_first: bool = False) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for index, widget in enumerate(widgets):
        layout.addWidget(widget, int(stretch_first and index == 0))
    return holder


def form_in(parent: QWidget | None = None) -> QFormLayout:
    form = QFormLayout(parent)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setVerticalSpacing(4)
    return form


def show_row(form: QFormLayout, field: QWidget, visible: bool) -> None:
    for widget in (field, form.labelForField(field)):
        if widget is not None:
            widget.setVisible(visible)


def scrolling(content: QWidget) -> QgsScrollArea:
    area = QgsScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area
