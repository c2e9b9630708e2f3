"""From the filled-in panel to layers on the map."""

import math
import os
from pathlib import Path

import pytest
from planner import (
    SUBURB,
    choose,
    column,
    error_of,
    feature_of,
    fill_in_suburb,
    fill_in_village,
    finish,
    line,
    messages,
    pause,
    press,
    processes_naming,
    summary_of,
    wait_until,
)
from qgis.core import QgsMapRendererSequentialJob, QgsProject, QgsRenderContext, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, Qt, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.utils import iface


def figures_in(panel):
    table = panel.results.figures
    rows = [[table.item(row, col).text() for col in range(table.columnCount())] for row in range(table.rowCount())]
    return {label: texts for label, *texts in rows}


def legend_of(layer):
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def undrawn_features(layer):
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, layer.fields())
    missing = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        if not renderer.willRenderFeature(feature, context):
            missing.append(feature.id())
    renderer.stopRender(context)
    return missing


def close_up(layer):
    """Draw the longest pipe from close by. Return the picture and the labels that were placed."""
    longest = max(layer.getFeatures(), key=lambda feature: feature["length_m"])
    settings = iface.mapCanvas().mapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(longest.geometry().boundingBox().buffered(20))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    labels = job.takeLabelingResults()
    return job.renderedImage(), {label.labelText for label in labels.labelsWithinRect(settings.visibleExtent())}


def start_long_search(panel):
    fill_in_suburb(panel)
    panel.form.more_settings.setPlainText("solver.effort = 1000")
    press(panel.run_button)
    wait_until(lambda: panel.job is None or panel.status.best_cost.isVisible())
    assert panel.job is not None, messages()


def test_the_sample_suburb_is_planned_and_styled(panel, tmp_path):
    fill_in_suburb(panel)
    run = finish(panel, panel.run_button)

    assert run.path == tmp_path / "design.gpkg"
    assert QgsProject.instance().layerTreeRoot().children()[0].name() == "design (hybrid)"
    assert {"Plants", "Buildings", "Pipes", "Candidate routes"} <= {node.name() for node in run.group.children()}
    pipes, buildings, summary = run.layers["pipes"], run.layers["consumers"], summary_of(run)
    assert sum(column(pipes, "length_m")) == pytest.approx(float(summary["trench_m"]))
    assert buildings.featureCount() > 100

    sizes = [f"DN {dn}" for dn in sorted(set(column(pipes, "dn")))]
    assert len(sizes) > 3
    assert legend_of(pipes)[:-1] == sizes
    assert legend_of(buildings) == ["connected", "not connected"]
    assert undrawn_features(buildings) == undrawn_features(pipes) == []
    with_arrows, labels = close_up(pipes)
    assert labels and labels <= set(sizes)
    for symbol in pipes.renderer().symbols(QgsRenderContext()):
        symbol.deleteSymbolLayer(1)
    assert close_up(pipes)[0] != with_arrows

    for view, unit in (("temperature", "°C"), ("gradient", "Pa/m")):
        choose(panel.results.view_box, view)
        assert len(legend_of(pipes)) > 2
        assert all(label.endswith(unit) for label in legend_of(pipes))
        assert undrawn_features(pipes) == []

    figures = figures_in(panel)
    assert figures["Trench length"] == [f"{float(summary['trench_m']) / 1e3:.2f} km"]
    assert figures["Buildings connected"] == [f"{sum(column(buildings, 'connected'))} of {buildings.featureCount()}"]
    gap = float(summary["total_cost_eur"]) / float(summary["lower_bound_eur"]) - 1
    assert f"at most {math.ceil(1000 * gap) / 10} % above the best possible" in panel.results.verdict.text()

    problem = next(problem for problem in run.problems() if problem.feature and not problem.geometry.isEmpty())
    tree = panel.results.problem_tree
    tree.setCurrentItem(tree.findItems(problem.text, Qt.MatchFlag.MatchRecursive)[0])
    centre = iface.mapCanvas().mapSettings().mapToLayerCoordinates(pipes, iface.mapCanvas().center())
    assert centre.distance(problem.geometry.boundingBox().center()) < 2


def test_stop_keeps_the_best_design(panel):
    start_long_search(panel)
    assert panel.status.stage.text()
    assert not panel.run_button.isEnabled()
    run = finish(panel, panel.status.stop_button)
    assert summary_of(run)["status"] == "time_limit"
    assert run.layers["pipes"].featureCount() > 100
    assert "Stopped early" in panel.results.verdict.text()


def test_cancel_leaves_nothing_behind(panel, tmp_path):
    start_long_search(panel)
    assert processes_naming(tmp_path)
    press(panel.status.cancel_button)
    assert processes_naming(tmp_path) == []
    assert list(tmp_path.iterdir()) == list(Path(os.environ["TMPDIR"]).glob("dhngis-*")) == []
    assert panel.run_button.isEnabled()
    assert panel.results.current_run() is None
    assert messages() == []


def test_closing_the_project_cancels_the_run(panel, tmp_path):
    fill_in_village(panel)
    press(panel.run_button)
    QgsProject.instance().clear()
    wait_until(lambda: panel.job is None)
    assert processes_naming(tmp_path) == list(tmp_path.iterdir()) == messages() == []


def test_errors_come_in_the_engines_words(panel, tmp_path):
    fill_in_village(panel)
    panel.form.more_settings.setPlainText("limits.velocity = 2")
    assert 'Did you mean "limits.velocity_m_s"?' in error_of(panel, panel.run_button)

    panel.form.more_settings.clear()
    panel.form.plants.table.item(0, 0).setText("<i>Süd</i>")
    panel.form.plants.table.cellWidget(0, 1).setValue(45)
    message = error_of(panel, panel.run_button)
    assert "45 °C" in message
    assert "<i>Süd</i>" in message
    assert list(tmp_path.iterdir()) == []


def test_an_error_names_the_layer_and_not_its_copy(panel):
    _, houses = fill_in_village(panel)
    houses.startEditing()
    houses.changeAttributeValue(1, 1, -5.0)
    message = error_of(panel, panel.run_button)
    assert "Häuser <b>" in message
    assert ".gpkg" not in message


def test_the_planners_loop(panel, tmp_path):
    fill_in_village(panel)
    candidates = finish(panel, panel.candidates_button)
    assert candidates.group.name() == "design-candidates"
    routes, houses = candidates.layers["routes"], candidates.layers["consumers"]
    assert sorted(column(houses, "peak_kw")) == [10, 20, 30, 40, 50]

    # The demand is saved; the street that is deleted and the route that is drawn are not.
    houses.startEditing()
    first = next(houses.getFeatures('"peak_kw" = 10'))
    houses.changeAttributeValue(first.id(), houses.fields().indexOf("peak_kw"), 300.0)
    assert houses.commitChanges()
    routes.startEditing()
    (dug_up,) = [route for route in routes.getFeatures() if route.geometry().distance(line((85, 0), (86, 0))) < 0.1]
    routes.deleteFeature(dug_up.id())
    routes.addFeature(feature_of(routes, line((70, 0), (87, 20), (105, 0))))
    design = finish(panel, panel.results.optimize_button)

    pipes = design.layers["pipes"]
    assert max(column(design.layers["consumers"], "peak_kw")) == 300
    assert all(column(design.layers["consumers"], "connected"))
    assert dug_up["id"] not in column(pipes, "route")
    (detour,) = [pipe for pipe in pipes.getFeatures() if pipe.geometry().distance(line((87, 20), (87, 21))) < 0.1]
    assert routes.isModified()
    assert not candidates.group.isVisible()

    diameter = pipes.fields().indexOf("diameter_m")
    choices = {
        label: bore for choice in pipes.editorWidgetSetup(diameter).config()["map"] for label, bore in choice.items()
    }
    pipes.startEditing()
    pipes.changeAttributeValue(detour.id(), diameter, choices["DN 20 (21.7 mm)"])
    assert pipes.getFeature(detour.id())["dn"] == 20
    checked = finish(panel, panel.results.simulate_button)

    assert checked.group.name() == "design-2 (simulated)"
    (narrowed,) = [pipe for pipe in checked.layers["pipes"].getFeatures() if pipe["route"] == detour["route"]]
    assert narrowed["dn"] == 20
    assert narrowed["pressure_drop_pa"] > 2 * detour["pressure_drop_pa"]
    assert panel.results.problem_tree.topLevelItem(0).text(0).startswith("Limit broken")
    choose(panel.results.other_box, panel.results.other_box.itemData(1))
    assert figures_in(panel)["Limits broken"][1] == "–"

    project = QgsProject.instance()
    for layer in (routes, pipes):
        layer.rollBack()
    assert project.write(str(tmp_path / "town.qgz"))
    project.clear()
    pause()
    assert panel.results.run_box.count() == 0
    assert project.read(str(tmp_path / "town.qgz"))
    pause()
    assert panel.results.run_box.count() == 3
    assert panel.results.current_run().group.name() == "design-2 (simulated)"
    project.layerTreeRoot().removeChildNode(panel.results.current_run().group)
    pause()
    assert panel.results.run_box.count() == 2


def test_a_network_that_exists_is_simulated(panel):
    fill_in_village(panel)
    old = QgsVectorLayer("LineString?crs=EPSG:25832&field=Nennweite DN:integer", "Bestand", "memory")
    old.dataProvider().addFeatures([feature_of(old, line((0, 0), (200, 0)), **{"Nennweite DN": 65})])
    panel.form.layers["existing_pipes"].setLayer(QgsProject.instance().addMapLayer(old))
    panel.form.columns["diameter_column"].setField("Nennweite DN")
    routes = finish(panel, panel.candidates_button).layers["routes"]
    assert "existing pipe" in legend_of(routes)
    routes.startEditing()
    for route in routes.getFeatures('"existing_diameter_m" IS NULL AND "length_m" < 30'):
        routes.changeAttributeValue(route.id(), routes.fields().indexOf("existing_diameter_m"), 0.0372)
    run = finish(panel, panel.results.simulate_button)
    assert set(column(run.layers["pipes"], "dn")) == {32, 65}
    assert figures_in(panel)["Buildings connected"] == ["5 of 5"]


class Browser(QObject):
    opened = None

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened = Path(url.toLocalFile())


def test_an_empty_design_says_so_and_has_a_report(panel):
    fill_in_village(panel)
    panel.form.numbers["economics.heat_price_eur_kwh"].setValue(0.01)
    panel.form.optional.setChecked(True)
    run = finish(panel, panel.run_button)
    assert figures_in(panel) == {"Buildings connected": ["0 of 5"]}
    assert "no building is worth connecting" in panel.results.verdict.text()
    choose(panel.results.view_box, "temperature")
    assert undrawn_features(run.layers["consumers"]) == []

    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser, "open")
    try:
        finish(panel, panel.results.report_button)
    finally:
        QDesktopServices.unsetUrlHandler("file")
    assert browser.opened == run.path.with_name("design-report.html")
    assert browser.opened.read_text(encoding="utf-8").startswith("<!DOCTYPE html>")


def test_opening_another_kind_of_file_is_refused(panel):
    panel.open_run(SUBURB)
    assert "cannot be read as a GeoPackage" in messages()[0]
    assert panel.results.current_run() is None
