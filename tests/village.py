"""A village of a dozen houses on four streets, as the files that a planner would bring."""

import geopandas as gpd
import shapely

CRS = "EPSG:25830"
"""West of Greenwich, so that the plant's longitude is negative."""
X, Y = 440_000.0, 4_470_000.0
HOUSES = 12


def lon_lat(x_m, y_m):
    """Return the degrees of a place that is this far east and north of the village's corner."""
    spot = gpd.GeoSeries([shapely.Point(X + x_m, Y + y_m)], crs=CRS).to_crs(4326).iloc[0]
    return round(spot.x, 6), round(spot.y, 6)


PLANT = lon_lat(-10, 0)


def streets():
    corners = [(X, Y), (X + 200, Y), (X + 200, Y + 120), (X, Y + 120)]
    return gpd.GeoDataFrame(geometry=[shapely.LineString([corners[i - 1], corners[i]]) for i in range(4)], crs=CRS)


def buildings():
    spots = [(X + 25 + 30 * (i % 6), Y + (-15 if i < 6 else 135)) for i in range(HOUSES)]
    columns = {"id": [f"h{i:02}" for i in range(HOUSES)], "load": [15.0 + 4 * i for i in range(HOUSES)]}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(spots), crs=CRS)


def write_study(folder, more=""):
    """Write the layers and a study file that ends with `more`, and return the study's path."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "village.gpkg").exists():
        streets().to_file(folder / "village.gpkg", layer="streets")
        buildings().to_file(folder / "village.gpkg", layer="houses")
    study = folder / "study.toml"
    study.write_text(
        '[inputs]\nstreets = "village.gpkg:streets"\nbuildings = "village.gpkg:houses"\npeak_column = "load"\n'
        f'[[plants]]\nid = "west"\nlon = {PLANT[0]}\nlat = {PLANT[1]}\n{more}\n',
        encoding="utf-8",
    )
    return study
