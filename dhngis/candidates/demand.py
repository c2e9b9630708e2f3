"""Each building's heat demand: from columns, else from a heat-density raster, else estimated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dhngis.candidates.buildings import Buildings
from dhngis.candidates.floor_area import Floors
from dhngis.candidates.geometry import Mask, Shapes
from dhngis.errors import InputError, count_of, name_some, suggest
from dhngis.network.schema import Finding
from dhngis.readers.values import Numbers, check_range, plain_name, to_numbers
from dhngis.settings import Settings

YEAR_H = 8760
_PEAK_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
_ANNUAL_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "GJ": 1e6 / 3600}
# The median building lies in these ranges: in all, and per m² of floor. They are a factor of 1,000 wide or less.
_USUAL_PEAK_KW = ((0.5, 3000.0), (0.001, 2.0))
_USUAL_ANNUAL_KWH = ((800.0, 5e6), (2.0, 4000.0))
_FEWEST_HOURS = 100


class DemandColumns(NamedTuple):
    """The columns that the user named."""

    peak: str | None = None
    annual: str | None = None
    hours: str | None = None


class _Given(NamedTuple):
    values: Numbers
    origin: Shapes
    """The column that each value is from."""
    asked: bool


def demand_of(
    buildings: Buildings,
    floors: Floors,
    columns: DemandColumns,
    raster_kwh: Callable[[], Numbers] | None,
    settings: Settings,
) -> pd.DataFrame:
    """Return peak_kw, annual_mwh and demand_source of every building, and leave out those that take no heat."""
    demand = settings.demand
    peak = _given(buildings, floors, columns.peak, ("peak_kw",), "peak_unit", demand.peak_unit)
    annual = _given(buildings, floors, columns.annual, ("annual_kwh", "annual_mwh"), "annual_unit", demand.annual_unit)
    hours = buildings.numbers(columns.hours, "full_load_hours", unit="h")
    hours[(hours == 0) & ((peak.values == 0) | (annual.values == 0)) | ~buildings.kept] = np.nan
    check_range(hours, "the full-load hours", buildings.tables[0][1], buildings.ids, 1, YEAR_H + 24)
    if not (peak.asked or annual.asked):
        _check_unused_columns(buildings)

    peak_kw, annual_kwh = peak.values, annual.values
    source = np.array(
        [" and ".join(filter(None, pair)) for pair in zip(peak.origin, annual.origin, strict=True)], object
    )
    buildings.leave_out(
        (peak_kw == 0) & ~(annual_kwh > 0) | (annual_kwh == 0) & ~(peak_kw > 0), "no demand", "Its demand is 0."
    )
    half = (peak_kw == 0) | (annual_kwh == 0)
    buildings.note(half, "assumed", "demand", "One of peak and annual heat is 0, and was worked out from the other.")
    peak_kw[peak_kw == 0], annual_kwh[annual_kwh == 0] = np.nan, np.nan

    unknown = np.isnan(peak_kw) & np.isnan(annual_kwh)
    buildings.leave_out(unknown & floors.unheated_use, "unheated", "Buildings of its use are taken to be unheated.")
    small = f"Its footprint is under {demand.min_footprint_m2:g} m², so it is taken to be unheated."
    buildings.leave_out(unknown & floors.too_small, "unheated", small)
    usual_hours = np.array([getattr(demand, f"{group}_hours") for group in floors.group])
    hours_or_usual = np.where(
        np.isnan(hours), np.where(unknown, usual_hours, settings.consumers.full_load_hours), hours
    )
    if raster_kwh is not None:
        shared_kwh = raster_kwh()
        buildings.leave_out(unknown & (shared_kwh == 0), "no demand", "The heat-density raster is 0 here.")
        mapped = unknown & (shared_kwh > 0)
        annual_kwh[mapped], source[mapped] = shared_kwh[mapped], "heat raster"
        unknown &= ~mapped

    _estimate(buildings, floors, unknown, settings, has_source=peak.asked or annual.asked or raster_kwh is not None)
    kwh_m2 = np.array([getattr(demand, f"{group}_kwh_m2") for group in floors.group])
    annual_kwh[unknown] = (floors.area_m2 * kwh_m2)[unknown]
    source[unknown] = "estimate: " + floors.group[unknown] + ", " + floors.basis[unknown]

    annual_kwh = np.where(np.isnan(annual_kwh), peak_kw * hours, annual_kwh)
    peak_kw = np.where(np.isnan(peak_kw), annual_kwh / hours_or_usual, peak_kw)
    kept = buildings.kept
    check_deliverable(peak_kw[kept], annual_kwh[kept] / 1e3, buildings.ids[kept], buildings.tables[0][1])
    few = f"Its annual heat is under {_FEWEST_HOURS} hours of its peak, which was taken as given. Check the units."
    buildings.note(annual_kwh < _FEWEST_HOURS * peak_kw, "assumed", "unusual demand", few)
    return pd.DataFrame(
        {"peak_kw": peak_kw, "annual_mwh": annual_kwh / 1e3, "demand_source": pd.Series(source, dtype=object)}
    )


def check_deliverable(peak_kw: Numbers, annual_mwh: Numbers, ids: Shapes, source: str) -> None:
    """Refuse annual heat that the peak cannot deliver in a year."""
    if (beyond := np.flatnonzero(1e3 * annual_mwh > (YEAR_H + 24) * peak_kw)).size:
        row = beyond[0]
        raise InputError(
            f"In {source}, the peak cannot deliver the annual heat of {count_of(len(beyond), 'building')} "
            f"({name_some(ids[beyond])}): {annual_mwh[row]:g} MWh at {peak_kw[row]:g} kW take "
            f"{1e3 * annual_mwh[row] / peak_kw[row]:,.0f} hours, and a year has {YEAR_H}. Check both, and their units."
        )


def _given(
    buildings: Buildings, floors: Floors, named: str | None, usual: tuple[str, ...], setting: str, unit: str | None
) -> _Given:
    """Return a column in kW or kWh, from the table where that has a value and else from the layer."""
    factors, ranges = (_PEAK_KW, _USUAL_PEAK_KW) if setting == "peak_unit" else (_ANNUAL_KWH, _USUAL_ANNUAL_KWH)
    by_suffix = {name.lower(): name for name in factors}
    values, origin = np.full(len(buildings.ids), np.nan), np.full(len(buildings.ids), None, dtype=object)
    found = buildings.columns(named, *usual)
    for cells, source in found:
        # A shapefile may have cut the unit off the name that the user gave. A lone "w" may stand for anything.
        words = plain_name(named or cells.name).split("_")[::-1]
        spelled = next((by_suffix[word] for word in words[:2] if word in by_suffix and word != "w"), None)
        read_as = unit or spelled or next(name for name, factor in factors.items() if factor == 1)
        numbers = to_numbers(
            cells, source, buildings.ids, unit=read_as, fractional=unit is None
        )  # _check_unit guards it
        numbers[~buildings.kept] = np.nan
        check_range(numbers, f'the demand "{cells.name}"', source, buildings.ids, 0)
        if np.isnan(numbers).all() and named and len(found) == 1:
            raise InputError(
                f'In {source}, "{cells.name}" is empty for every building. Name the column with the demand.'
            )
        numbers *= factors[read_as]
        if unit is None:
            fault = f'In {source}, "{cells.name}" does not look like {read_as}'
            advice = f"Say which unit it is in ({name_some(factors, most=5)}), as in --set demand.{setting}="
            _check_unit(buildings, numbers, floors, ranges, factors, read_as, fault, advice)
        new = np.isnan(values) & ~np.isnan(numbers)
        values[new] = numbers[new]
        origin[new] = f"{'column' if source == buildings.source else 'table column'} {cells.name}"
    return _Given(values, origin, bool(found))


def _check_unit(
    buildings: Buildings,
    numbers: Numbers,
    floors: Floors,
    ranges: tuple[tuple[float, float], ...],
    factors: dict[str, float],
    read_as: str,
    fault: str,
    advice: str,
) -> None:
    given = numbers > 0
    if not given.any():
        return
    (low, high), (low_m2, high_m2) = ranges
    typical, sized = np.median(numbers[given]), given & (floors.area_m2 > 0)
    typical_m2 = np.median(numbers[sized] / floors.area_m2[sized]) if sized.any() else np.nan
    # A footprint may be a mere symbol, and a factory does take megawatts, so both views must agree.
    too_low = (typical < low and not typical_m2 >= low_m2 * 10) or (typical < 10 * low and typical_m2 < low_m2 / 4)
    too_high = (typical > high and not typical_m2 <= high_m2) or (typical > high / 10 and typical_m2 > 4 * high_m2)
    if too_low or too_high:
        likely = min(
            factors, key=lambda name: abs(np.log(factors[name] / factors[read_as] / (1e3 if too_low else 1e-3)))
        )
        raise InputError(f"{fault}: a typical building has {typical / factors[read_as]:,.6g}. {advice}{likely}")
    odd = given & ((numbers > 300 * typical) & (numbers > high) | (numbers < typical / 300) & (numbers < low))
    message = "Its demand differs from the typical building's some hundredfold, and was taken as given. Check the unit."
    buildings.note(odd, "assumed", "unusual demand", message)


def _check_unused_columns(buildings: Buildings) -> None:
    """A misspelt column, or a table from which nothing is read, is a mistake, which an estimate would hide."""
    table, source = buildings.tables[0]
    others = [column for column in table if (source, column) not in buildings.used and column != "geometry"]
    hints = [suggest(name, others) for name in ("peak_kw", "annual_kwh")]
    near = [hint for hint in hints if hint.endswith("?")]
    if len(buildings.tables) == 1:
        message = f"{source} has no column peak_kw or annual_kwh, and none was named. "
        buildings.findings.extend(Finding("assumed", "demand column", None, message + hint) for hint in near[:1])
    elif near or len(others) == len(table.columns):
        raise InputError(
            f"{source} has no column peak_kw or annual_kwh. Name the demand with --peak-column or --annual-column. "
            f"{(near or hints)[0]}"
        )


def _estimate(buildings: Buildings, floors: Floors, unknown: Mask, settings: Settings, *, has_source: bool) -> None:
    """Say whose demand is estimated, and leave out those for which it cannot be."""
    shapeless = unknown & (floors.area_m2 == 0)
    if not has_source and buildings.kept.any() and shapeless[buildings.kept].all():
        columns = name_some((column for column in buildings.tables[-1][0] if column != "geometry"), most=12) or "none"
        raise InputError(
            f"The buildings of {buildings.source} have no footprint to estimate their demand from. "
            f"Name a column with --peak-column or --annual-column; the layer has {columns}."
        )
    buildings.leave_out(shapeless, "no demand", "It has no demand figure, and no footprint to estimate one from.")
    if has_source:
        buildings.note(unknown, "assumed", "estimated demand", "It has no demand figure, so one was estimated.")
    elif count := int((unknown & buildings.kept).sum()):
        message = f"The demand of {count_of(count, 'building')} is estimated from footprint, storeys and use."
        buildings.findings.append(Finding("assumed", "estimated demand", None, message))


def share_raster_kwh(path: Any, buildings: Buildings, floors: Floors, crs: Any, given_crs: Any) -> Numbers:
    """Share each cell's heat, in MWh/ha, among the heated buildings in it by floor area. NaN where there is no data.

    Buildings outside the study area take their share too, so that those inside do not get it.
    """
    from dhngis.readers.rasters import read_overlaps

    annual_kwh = np.full(len(buildings.ids), np.nan)
    rows = np.flatnonzero(~pd.isna(buildings.shapes) & ~floors.unheated_use & ~floors.too_small)
    if not len(rows):
        return annual_kwh
    overlaps = read_overlaps(path, buildings.shapes[rows], crs, given_crs)
    known = overlaps.value >= 0
    if not known.any():
        raise InputError(f"{path} has no data where the buildings are. Check that it covers them, and its CRS.")
    area_m2 = floors.area_m2[rows]
    area_m2 = np.where(area_m2 > 0, area_m2, np.median(area_m2[area_m2 > 0]) if area_m2.any() else 1.0)
    weight = area_m2[overlaps.shape] * overlaps.share
    cell_kwh = np.where(known, overlaps.value, 0.0) * overlaps.cell_m2 / 10
    part_kwh = cell_kwh * weight / np.bincount(overlaps.cell, weight)[overlaps.cell]
    covered = np.bincount(overlaps.shape, known, minlength=len(rows)) > 0
    annual_kwh[rows[covered]] = np.bincount(overlaps.shape, part_kwh, minlength=len(rows))[covered]

    if floors.area_m2[rows].any():
        dense = annual_kwh > _USUAL_ANNUAL_KWH[1][1] / 4 * np.where(floors.area_m2 > 0, floors.area_m2, np.inf)
        message = (
            "The raster gives it over 1,000 kWh/m². Its cell may hold buildings that the input lacks, or not MWh/ha."
        )
        buildings.note(dense, "assumed", "unusual demand", message)
    return annual_kwh
