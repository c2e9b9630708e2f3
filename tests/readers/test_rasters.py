import warnings

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer

from dhngis import InputError
from tests.networks import CRS, ORIGIN
from tests.towns import HOUSES, by_id, findings, layer, prepare_town, square


def write(path, values, west, north, cell, crs=CRS, nodata=-9999):
    values = np.asarray(values, dtype="float32")
    grid = {
        "transform": rasterio.Affine(cell, 0, west, 0, -cell, north),
        "height": len(values),
        "width": len(values[0]),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        with rasterio.open(path, "w", "GTiff", count=1, dtype="float32", crs=crs, nodata=nodata, **grid) as file:
            file.write(values, 1)
    return path


def terrain(path, height_m, crs=CRS, cell=10.0, **options):
    """A raster around the block, from a function of the town's own x and y."""
    west, north = Transformer.from_crs(CRS, crs, always_xy=True).transform(*(ORIGIN + np.array([-200, 300])))
    column, row = np.meshgrid(np.arange(120) + 0.5, np.arange(120) + 0.5)
    x, y = Transformer.from_crs(crs, CRS, always_xy=True).transform(west + cell * column, north - cell * row)
    return write(path, height_m(x - ORIGIN[0], y - ORIGIN[1]), west, north, cell, crs, **options)


@pytest.mark.parametrize(("crs", "cell"), [(CRS, 10), ("EPSG:4326", 1e-4), ("EPSG:3035", 25)])
def test_nodes_take_the_height_of_a_slope(tmp_path, crs, cell):
    nodes = prepare_town(elevation=terrain(tmp_path / "t.tif", lambda x, y: 300 + x / 100 - y / 200, crs, cell)).nodes
    x, y = (shapely.get_coordinates(nodes.geometry) - ORIGIN).T
    np.testing.assert_allclose(nodes["elevation_m"], 300 + x / 100 - y / 200, atol=1e-3)


@pytest.mark.parametrize(("void", "nodata"), [(-9999, -9999), (-32768, None), (np.nan, None), (0, 0)])
def test_holes_in_the_terrain_take_a_neighbours_height(tmp_path, void, nodata):
    candidates = prepare_town(
        elevation=terrain(tmp_path / "t.tif", lambda x, _: np.where(x > 170, void, 50), nodata=nodata)
    )
    np.testing.assert_allclose(candidates.nodes["elevation_m"], 50)
    assert len(findings(candidates, "no terrain data")) == 1


def test_a_hilltop_between_two_junctions_gets_a_node(tmp_path):
    path = terrain(tmp_path / "t.tif", lambda x, _: 100 - np.abs(x - 205) / 5)
    candidates = prepare_town(streets=[[(0, 0), (400, 0)]], buildings=layer([(400, 10)], peak_kw=9), elevation=path)
    assert candidates.nodes["elevation_m"].max() > 96
    assert len(candidates.routes) == 3


def test_a_raster_that_does_not_serve_is_refused(tmp_path):
    elsewhere = write(tmp_path / "far.tif", np.ones((3, 3)), 100_000, 5_000_000, 10)
    with pytest.raises(InputError, match="has no heights where the streets are"):
        prepare_town(elevation=elsewhere)
    with pytest.raises(InputError, match="has no data where the buildings are"):
        prepare_town(heat_raster=elsewhere)
    with pytest.raises(InputError, match="no coordinate system"):
        prepare_town(elevation=write(tmp_path / "bare.tif", np.ones((3, 3)), *ORIGIN, 10, crs=None))
    with pytest.raises(InputError, match="not a known coordinate system"):
        prepare_town(elevation=tmp_path / "bare.tif", crs="EPSG:none")
    path = terrain(tmp_path / "cut.tif", lambda x, _: x)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        prepare_town(elevation=path)


def test_heat_is_shared_within_each_cell_by_floor_area(tmp_path):
    # Cells of one hectare south of the block. House c straddles the first two, and f lies outside the study area.
    path = write(tmp_path / "heat.tif", [[90, 40, -9999, 0]], *ORIGIN, 100)
    shapes = [square(x, -20) for x in (20, 50, 100, 220, 320, 150, 70)]
    uses = ["house"] * 6 + ["garage"]
    buildings = layer(shapes, id=list("abcdefg"), storeys=[1, 3, 1, 1, 1, 1.5, 1], building=uses)
    area = [shapely.box(0, -50, 400, 0) - square(150, -20, 30)]
    candidates = prepare_town(buildings=buildings, heat_raster=path, area=area)
    assert by_id(candidates, "annual_mwh").to_dict() == pytest.approx({"a": 20, "b": 60, "c": 10 + 10, "d": 10.01})
    assert by_id(candidates, "demand_source").str[:8].tolist() == ["heat ras"] * 3 + ["estimate"]
    assert findings(candidates, "no demand")["feature"].tolist() == ["e"]


def test_a_cells_true_area_counts_in_any_crs(tmp_path):
    # Web Mercator's metres are cos(latitude) long.
    path = terrain(tmp_path / "heat.tif", lambda x, _: 50 + 0 * x, "EPSG:3857", 100)
    candidates = prepare_town(buildings=layer(HOUSES[:1]), heat_raster=path)
    assert candidates.consumers["annual_mwh"].item() == pytest.approx(50 * np.cos(np.radians(49.652)) ** 2, rel=5e-3)
