"""Candidates and settings, turned into the arrays of a problem."""

import math

import numpy as np
import pandas as pd

from dhngis.errors import InputError, count_of, name_some
from dhngis.network import Candidates
from dhngis.outputs.columns import numbers
from dhngis.physics import equations
from dhngis.physics.problem import (
    Array,
    Catalogue,
    Consumers,
    Index,
    Limits,
    Mask,
    Names,
    Periods,
    PipeModel,
    Plants,
    Prices,
    Problem,
    Routes,
    Water,
)
from dhngis.settings import Settings
from dhngis.settings.model import EconomicSettings, PipeSettings


def build_problem(candidates: Candidates, settings: Settings) -> Problem:
    """Return the problem, with nodes, routes, consumers and plants in the order of their layers' rows."""
    nodes = pd.Index(candidates.nodes["node"])
    routes, plants, limits = candidates.routes, candidates.producers, settings.limits

    def node_index(numbers: pd.Series) -> Index:
        return nodes.get_indexer(numbers).astype(np.int64)

    start, end = node_index(routes["from_node"]), node_index(routes["to_node"])
    consumer_node, plant_node = node_index(candidates.consumers["node"]), node_index(plants["node"])
    service = routes["kind"].isin(["service"]).to_numpy(bool) if "kind" in routes else np.zeros(len(routes), bool)
    buildings = np.setdiff1d(consumer_node, np.concatenate([plant_node, start[~service], end[~service]]))
    existing_m = numbers_of(routes, "existing_diameter_m", 0.0)
    elevation_m = numbers_of(candidates.nodes, "elevation_m", math.nan)
    known = np.isfinite(elevation_m)
    pipe, catalogue = _pipe_model(settings.pipes)
    return Problem(
        routes=Routes(
            start=start,
            end=end,
            length_m=numbers_of(routes, "length_m", math.nan),
            cost_factor=np.where(existing_m > 0, 0.0, numbers_of(routes, "cost_factor", 1.0)),
            existing_diameter_m=existing_m,
            required=(existing_m > 0) | _flags_of(routes, "required", False),
            leaf_node=_leaf_nodes(start, end, buildings),
        ),
        consumers=_consumers(candidates.consumers, consumer_node, settings),
        plants=Plants(
            node=plant_node,
            supply_c=numbers_of(plants, "supply_c", settings.plant.supply_c),
            capacity_eur_kw=numbers_of(plants, "capacity_eur_kw", settings.plant.capacity_eur_kw),
            heat_eur_kwh=numbers_of(plants, "heat_eur_kwh", settings.plant.heat_eur_kwh),
            capacity_w=1e3 * numbers_of(plants, "capacity_kw", settings.plant.capacity_kw or math.inf),
            fixed_cost_eur=numbers_of(plants, "fixed_cost_eur", settings.plant.fixed_cost_eur),
        ),
        periods=Periods(
            hours=np.array([period.hours for period in settings.periods], dtype=float),
            ground_c=np.array([period.ground_c for period in settings.periods], dtype=float),
        ),
        elevation_m=np.where(known, elevation_m, elevation_m[known].mean() if known.any() else 0.0),
        room_c=float(settings.consumers.room_c),
        simultaneity=settings.consumers.simultaneity,
        water=Water(**settings.water.model_dump()),
        pipe=pipe,
        catalogue=catalogue,
        limits=Limits(**{key: math.inf if value is None else float(value) for key, value in limits}),
        prices=_prices(settings.economics),
        names=Names(
            routes=tuple(routes["id"]),
            consumers=tuple(candidates.consumers["id"]),
            plants=tuple(plants["id"]),
            periods=tuple(period.name for period in settings.periods),
            nodes=nodes.to_numpy(np.int64),
        ),
    )


def numbers_of(layer: pd.DataFrame, column: str, default: float | Array) -> Array:
    """Return a column as a new array, with the default where it is absent or empty."""
    values = numbers(layer, column)
    return np.where(np.isnan(values), default, values)


def _flags_of(layer: pd.DataFrame, column: str, default: bool) -> Mask:
    return numbers_of(layer, column, float(default)) != 0


def _leaf_nodes(start: Index, end: Index, buildings: Index) -> Index:
    # A service route between two buildings was drawn so that one feeds the other.
    chained = np.isin(start, buildings) & np.isin(end, buildings)
    leaves = np.setdiff1d(buildings, np.concatenate([start[chained], end[chained]]))
    return np.where(np.isin(end, leaves), end, np.where(np.isin(start, leaves), start, -1))


def _consumers(layer: pd.DataFrame, node: Index, settings: Settings) -> Consumers:
    defaults = settings.consumers
    peak_w = 1e3 * numbers_of(layer, "peak_kw", math.nan)
    radiator_n = numbers_of(layer, "radiator_n", defaults.radiator_n)
    rated_k = equations.mean_excess_k(
        defaults.radiator_supply_c - defaults.room_c, defaults.radiator_return_c - defaults.room_c
    )

    def floor_c(name: str) -> Array:
        default_c = getattr(defaults, name)
        return numbers_of(layer, name, -math.inf if default_c is None else default_c)

    annual_wh = 1e6 * numbers_of(layer, "annual_mwh", peak_w * defaults.full_load_hours / 1e6)
    return Consumers(
        node=node,
        load_w=_period_loads_w(peak_w, annual_wh, layer["id"], settings),
        radiator_xi=numbers_of(layer, "radiator_xi", peak_w / rated_k**radiator_n),
        radiator_n=radiator_n,
        min_supply_c=floor_c("min_supply_c"),
        min_return_c=floor_c("min_return_c"),
        optional=_flags_of(layer, "optional", defaults.optional),
    )


def _period_loads_w(peak_w: Array, annual_wh: Array, ids: pd.Series, settings: Settings) -> Array:
    """Share the annual heat out. What would exceed the peak in one period goes to the others."""
    peak, *others = settings.periods
    if not others:
        return peak_w[None, :].copy()
    hours = np.array([[period.hours] for period in others])
    year_h = peak.hours + hours.sum()
    if (beyond := annual_wh > peak_w * year_h * (1 + 1e-9)).any():
        raise InputError(
            f"{count_of(int(beyond.sum()), 'building')} would need more than {year_h:g} hours at peak_kw to take "
            f"the annual_mwh ({name_some(ids[beyond])}). Raise peak_kw, lower annual_mwh, or check their units."
        )
    weight = np.array([[max(period.heat_share or 0.0, 1e-12)] for period in others])
    rest_wh = np.maximum(annual_wh - peak.hours * peak_w, 0.0)
    full = np.zeros((len(others), len(peak_w)), dtype=bool)
    for _ in range(len(others) + 1):
        open_wh = rest_wh - (full * hours).sum(axis=0) * peak_w
        open_weight = np.maximum((~full * weight).sum(axis=0), 1e-300)
        load_w = np.where(full, peak_w, open_wh * np.minimum(weight / open_weight, 1.0) / hours)
        full |= load_w > peak_w
    return np.vstack([peak_w, np.minimum(load_w, peak_w)])


def _pipe_model(pipes: PipeSettings) -> tuple[PipeModel, Catalogue]:
    sizes = sorted(pipes.catalogue, key=lambda size: size.inner_mm)
    bore_m = np.array([size.inner_mm / 1e3 for size in sizes])
    casing_m = bore_m * pipes.casing_ratio if pipes.casing_ratio else np.array([s.casing_mm / 1e3 for s in sizes])
    insulation = np.array([size.insulation_w_m_k or pipes.insulation_w_m_k for size in sizes])
    formula_eur_m = 2 * (pipes.price_eur_m + pipes.price_eur_m2 * bore_m)
    listed_eur_m = np.array([math.nan if size.price_eur_m is None else size.price_eur_m for size in sizes])
    price_eur_m = np.where(np.isnan(listed_eur_m), formula_eur_m, listed_eur_m)

    casing_line = (0.0, pipes.casing_ratio) if pipes.casing_ratio else _fit_line(bore_m, casing_m, least_slope=1.05)
    formula_line = (2 * pipes.price_eur_m, 2 * pipes.price_eur_m2)
    price_line = formula_line if np.isnan(listed_eur_m).all() else _fit_line(bore_m, price_eur_m, least_slope=0.0)
    low_m, high_m = pipes.min_diameter_m or bore_m[0], pipes.max_diameter_m or bore_m[-1]
    offered = (pipes.sizing == "catalogue") & (bore_m >= low_m) & (bore_m <= high_m)
    if offered.any():
        low_m, high_m = bore_m[offered][[0, -1]]
    pipe = PipeModel(
        blasius=pipes.friction == "blasius",
        roughness_m=float(pipes.roughness_m),
        fittings_factor=float(pipes.fittings_factor),
        casing_offset_m=float(casing_line[0]),
        casing_ratio=float(casing_line[1]),
        insulation_w_m_k=float(insulation.mean()),
        soil_w_m_k=float(pipes.soil_w_m_k),
        depth_m=float(pipes.depth_m),
        trench_eur_m=float(price_line[0]),
        trench_eur_m2=float(price_line[1]),
        min_diameter_m=float(low_m),
        max_diameter_m=float(high_m),
    )
    conductance = equations.buried_conductance_w_m_k(bore_m, casing_m, insulation, pipe)
    dn = np.array([size.dn for size in sizes], dtype=np.int64)
    return pipe, Catalogue(dn[offered], bore_m[offered], conductance[offered], price_eur_m[offered])


def _fit_line(bore_m: Array, value: Array, *, least_slope: float) -> tuple[float, float]:
    """Return the offset and slope that fit with the least relative error. Neither lets a bore go for nothing."""
    weight = 1 / np.maximum(value, 1e-9)
    slope = max(np.polyfit(bore_m, value, 1, w=weight)[0] if len(bore_m) > 1 else 0.0, least_slope)
    return max(float(np.average(value - slope * bore_m, weights=weight**2)), 0.0), slope


def _prices(economics: EconomicSettings) -> Prices:
    interest, inflation = 1 + economics.discount_rate, 1 + economics.energy_inflation
    years = np.arange(economics.years)
    if economics.valuation == "future":  # A.2 and A.3
        capital, operating, annuity = interest**economics.years, (interest * inflation) ** years, interest**years
    else:
        capital, operating, annuity = 1.0, (inflation / interest) ** (years + 1), interest ** -(years + 1.0)
    return Prices(
        capital_factor=capital,
        operating_factor=float(operating.sum()),
        annuity_factor=float(annuity.sum()),
        plant_efficiency=economics.plant_efficiency,
        capacity_markup=economics.capacity_markup,
        electricity_eur_kwh=economics.electricity_eur_kwh,
        pump_efficiency=economics.pump_efficiency,
        heat_price_eur_kwh=math.nan if economics.heat_price_eur_kwh is None else economics.heat_price_eur_kwh,
        connection_cost_eur=economics.connection_cost_eur,
    )
