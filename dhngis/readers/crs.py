"""Coordinate systems: whether a layer's can be right, and one whose metres are true on the spot."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from dhngis.errors import InputError

WGS84 = "EPSG:4326"
# A UTM zone is this true across its whole width.
_SCALE_TOLERANCE = 0.0011
_ASK = "Assign the right one in QGIS, or give it as the input `crs`, such as --crs EPSG:25832."


def checked_crs(frame: gpd.GeoDataFrame, source: str, given: Any = None) -> CRS:
    """Return the layer's own CRS, or the given one if the layer has none that its coordinates fit."""
    xy = _middle_of(frame)
    crs = frame.crs
    if crs is not None and not (crs.is_geographic or crs.is_projected):
        crs = None  # GeoPackage's "undefined", or a drawing's local grid
    if crs is not None and crs.name.lower().startswith("undefined"):
        crs = None
    if given is not None and (crs is None or _misfit(crs, frame, xy)):
        crs = known_crs(given)
    if xy is None:
        return crs or CRS(WGS84)
    where = f"{xy[0]:.7g}, {xy[1]:.7g}"
    if crs is None:
        raise InputError(f"There is no coordinate system (CRS) in {source}, whose features lie near {where}. {_ASK}")
    if fault := _misfit(crs, frame, xy):
        raise InputError(f"The CRS of {source} is {crs.name}, but its coordinates ({where}) {fault}. {_ASK}")
    return crs


def known_crs(given: Any) -> CRS:
    """Return the CRS that a user named."""
    try:
        return CRS.from_user_input(given)
    except CRSError:
        raise InputError(f'"{given}" is not a known coordinate system. Write it like EPSG:25832.') from None


def _middle_of(frame: gpd.GeoDataFrame) -> tuple[float, float] | None:
    """Return the median of the features' places, which a stray feature does not move."""
    bounds = shapely.bounds(frame.geometry.to_numpy())
    bounds = bounds[np.isfinite(bounds).all(axis=1)]
    if not len(bounds):
        return None
    x, y = np.median((bounds[:, :2] + bounds[:, 2:]) / 2, axis=0)
    return float(x), float(y)


def _misfit(crs: CRS, frame: gpd.GeoDataFrame, xy: tuple[float, float] | None) -> str | None:
    if xy is None:
        return None
    like_degrees = abs(xy[0]) <= 360 and abs(xy[1]) <= 90
    if crs.is_geographic:
        return None if like_degrees else "are not longitude and latitude"
    west, south, east, north = frame.total_bounds
    if like_degrees and 0 < max(east - west, north - south) < 1:
        return "look like degrees"
    try:
        return None if np.isfinite(to_lon_lat(crs).transform(*xy)).all() else "lie nowhere on Earth"
    except ProjError:
        return "cannot be placed on Earth"


def to_lon_lat(crs: Any) -> Transformer:
    """Return the transformer from this CRS to longitude and latitude."""
    return Transformer.from_crs(crs, WGS84, always_xy=True)


def working_crs(*frames: gpd.GeoDataFrame) -> CRS:
    """Return the first of the layers' CRSs whose metres are true where the first layer lies, else the UTM zone."""
    placed = [(frame.crs, xy) for frame in frames if (xy := _middle_of(frame)) is not None]
    if not placed:
        raise InputError("None of the layers has a feature with a geometry. Check that they are the right files.")
    for crs, xy in placed:
        if crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1 and _is_true_at(crs, *xy):
            return crs.to_2d() if len(crs.axis_info) > 2 else crs
    lon, lat = to_lon_lat(placed[0][0]).transform(*placed[0][1])
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))


def _is_true_at(crs: CRS, x: float, y: float) -> bool:
    step_m, angle = 100.0, np.radians([0, 45, 90, 135])
    lon, lat = to_lon_lat(crs).transform(np.r_[x, x + step_m * np.cos(angle)], np.r_[y, y + step_m * np.sin(angle)])
    true_m = Geod(ellps="WGS84").inv(np.full(4, lon[0]), np.full(4, lat[0]), lon[1:], lat[1:])[2]
    return bool(np.abs(true_m / step_m - 1).max() <= _SCALE_TOLERANCE)


def reproject(frame: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Return the layer in this CRS. A feature that has no place in it loses its geometry."""
    if frame.crs == crs:
        return frame
    moved = frame.to_crs(crs)
    lost = np.isinf(shapely.bounds(moved.geometry.to_numpy())).any(axis=1)
    moved.loc[lost, moved.geometry.name] = None
    return moved
