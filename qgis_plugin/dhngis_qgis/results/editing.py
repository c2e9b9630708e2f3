"""Attribute forms that lead a planner to the columns worth changing."""

from __future__ import annotations

from qgis.core import QgsDefaultValue, QgsEditFormConfig, QgsEditorWidgetSetup, QgsVectorLayer

# The engine works these out from the geometry, or by simulation; a change would be lost.
_WORKED_OUT = {
    "routes": "fid from_node to_node",
    "consumers": "fid node connected heat_kw flow_kg_s supply_c return_c pressure_difference_pa",
    "producers": "fid node heat_kw flow_kg_s return_c pump_head_pa installed_kw",
}


def prepare_form(layer: QgsVectorLayer, table: str, pipe_sizes: dict[int, float]) -> None:
    """Lock the columns that are results, and offer a pipe's bore from the catalogue."""
    names = layer.fields().names()
    locked = set(names) - {"diameter_m"} if table == "pipes" else _WORKED_OUT.get(table, "").split()
    form = layer.editFormConfig()
    for index, name in enumerate(names):
        form.setReadOnly(index, name in locked)
    if table == "routes":
        # A route that is drawn needs no attributes.
        form.setSuppress(QgsEditFormConfig.FeatureFormSuppress.SuppressOn)
    layer.setEditFormConfig(form)
    if table == "pipes" and "dn" in names and pipe_sizes:
        _offer_sizes(layer, pipe_sizes)


def _offer_sizes(layer: QgsVectorLayer, pipe_sizes: dict[int, float]) -> None:
    diameter, dn = layer.fields().indexOf("diameter_m"), layer.fields().indexOf("dn")
    if not set(pipe_sizes) >= {size if isinstance(size, int) else None for size in layer.uniqueValues(dn)}:
        return
    choices = [{f"DN {size} ({1000 * bore_m:g} mm)": bore_m} for size, bore_m in pipe_sizes.items()]
    layer.setEditorWidgetSetup(diameter, QgsEditorWidgetSetup("ValueMap", {"map": choices}))
    cases = " ".join(f'WHEN abs("diameter_m" - {bore_m}) < 1e-6 THEN {size}' for size, bore_m in pipe_sizes.items())
    layer.setDefaultValueDefinition(dn, QgsDefaultValue(f"CASE {cases} END", applyOnUpdate=True))
