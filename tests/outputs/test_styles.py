import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import dhngis
from tests.networks import random_grid
from tests.qgis_plugin.desktop import need_program

# For each layer, the colour and the width or size that QGIS draws each feature with; null if it draws nothing.
DRAWN = """
import json, os, sys
from qgis.core import QgsApplication, QgsExpressionContextUtils, QgsRenderContext, QgsSymbolLayer, QgsVectorLayer

application = QgsApplication([], False)
application.initQgis()
looks = {}
for source in sys.argv[1:]:
    layer, context, looks[source] = QgsVectorLayer(source), QgsRenderContext(), []
    scope = context.expressionContext()
    scope.appendScopes(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    renderer = layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        scope.setFeature(feature)
        symbols = renderer.originalSymbolsForFeature(feature, context)
        defined = symbols and symbols[0].symbolLayer(0).dataDefinedProperties()
        width = symbols and defined.valueAsDouble(QgsSymbolLayer.PropertyStrokeWidth, scope, 0)[0]
        looks[source].append([symbols[0].color().getRgb()[:3], width] if symbols else None)
    renderer.stopRender(context)
print(json.dumps(looks), flush=True)
os._exit(0)
"""


def test_qgis_draws_width_by_diameter_and_colour_by_temperature(tmp_path):
    need_program("qgis")
    candidates = random_grid(3, 5, 5, consumers=14, peak_kw=(20, 600))
    design = dhngis.simulate(dhngis.optimize(candidates), settings={"limits.velocity_m_s": 0.5})
    design.pipes.loc[0, "supply_out_c"] = float("nan")
    design.consumers.loc[0, "connected"] = False
    candidates.to_file(tmp_path / "candidates.gpkg")
    design.to_file(tmp_path / "design.gpkg")
    sources = [f"design.gpkg|layername={name}" for name in ("pipes", "consumers", "producers", "routes", "problems")]
    sources += [f"candidates.gpkg|layername={name}" for name in ("routes", "consumers", "producers")]
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    printed = subprocess.check_output(["/usr/bin/python3", "-c", DRAWN, *sources], cwd=tmp_path, env=environment)
    looks = json.loads(printed)

    assert all(drawn and all(drawn) for drawn in looks.values())
    colours, widths = zip(*looks[sources[0]], strict=True)
    pipes = design.pipes.assign(width=widths, colour=colours)
    assert pipes["width"].nunique() > 2
    assert list(pipes["width"].rank()) == list(pipes["diameter_m"].rank())
    hottest, coldest = (pipes["colour"][row] for row in pipes["supply_out_c"].agg(["idxmax", "idxmin"]))
    assert hottest[0] > 2 * hottest[2]
    assert coldest[2] > 2 * coldest[0]
    assert max(colours[0]) - min(colours[0]) < 20
    left_out, *connected = (colour for colour, _ in looks[sources[1]])
    assert left_out not in connected


@pytest.mark.skipif(not Path("/proc/self/comm").exists(), reason="only Linux tells who has a file open")
def test_a_file_that_qgis_only_shows_is_not_replaced_unasked(tmp_path):
    path, candidates = tmp_path / "shown.gpkg", random_grid(0)
    candidates.to_file(path)
    viewer = "import sys; open('/proc/self/comm', 'w').write('qgis.bin'); file = open(sys.argv[1]); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", viewer, path], **pipes) as process:
        process.stdout.readline()
        with pytest.raises(dhngis.InputError, match="is open in QGIS"):
            candidates.to_file(path)
        candidates.to_file(path, overwrite=True)
        process.communicate(b"\n")
