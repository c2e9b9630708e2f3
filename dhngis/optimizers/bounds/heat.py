"""The least that a period's heat costs, with the losses on its way. docs/bound.md derives it.

Temperatures here are excesses over the ground, in kelvin.
"""

from typing import NamedTuple

import numpy as np

from dhngis.physics import derived, equations
from dhngis.physics.problem import Array, Index, Problem
from dhngis.physics.state import Loads

_FEWEST_STEPS, _MOST_STEPS = 128, 2000
_CREDITS = 25
_SAMPLE = 24
"""Consumers on which the multipliers are chosen. The bound holds whichever they are."""
_CHUNK = 200_000
"""Consumers times temperature steps that are held at once."""


class _Blends(NamedTuple):
    """By pair of sources and inlet temperature: the blend of the two that has this temperature, NaN if none has.

    The sources are the plants, and water that has cooled down to the ground.
    """

    price_eur_w: Array
    spent_share: Array
    """The share of the cooled water."""
    source_eur_k_w: Array
    """The sum of share × price × supply temperature."""


class _Tariff(NamedTuple):
    """What one choice of the multipliers charges at each inlet temperature."""

    loss_eur_k_w: Array
    """Per W/K of the pipes that are a consumer's share."""
    flow_eur_k_w: Array
    """By pair too: per W/K of heat capacity flow. Never negative."""


def least_heat_cost(
    problem: Problem, period: int, loads: Loads, price_eur_w: Array, conductance_w_k: Array
) -> tuple[float, float]:
    """Return a bound on the period's heat and on the pumping across the consumers, given their shares of the pipes.

    Also return the least that one more W/K adds to it, on a pipe that is the only way to some consumer.
    """
    consumers, water = problem.consumers, problem.water
    floor_c = np.maximum(problem.room_c + loads.mean_k, np.maximum(consumers.min_supply_c, consumers.min_return_c))
    floor_k = floor_c - loads.ground_c
    supply_k = np.unique(problem.plants.supply_c) - loads.ground_c
    # Lowering a price keeps a bound true, and the proof needs prices that rise with the temperature.
    prices = np.array([price_eur_w[problem.plants.supply_c - loads.ground_c >= hot].min() for hot in supply_k])
    inlet_k = _inlet_steps_k(supply_k, floor_k)
    blends = _blends(supply_k, prices, inlet_k)
    pump_eur_k_w = (
        derived.pump_eur_w(problem)[period]
        * problem.limits.consumer_pressure_pa
        / (water.density_kg_m3 * water.heat_capacity_j_kg_k)
    )

    def cost_eur(tariff: _Tariff, who: Index) -> float:
        cooling_k = equations.cooling_k(
            inlet_k[1:] + loads.ground_c, loads.mean_k[who, None], problem.room_c, consumers.min_return_c[who, None]
        ).clip(min=1e-9)
        # Within a step the cost is concave in the temperature, so it is least at one end.
        per_watt = np.full(cooling_k.shape, np.inf)
        for price, flow in zip(blends.price_eur_w, tariff.flow_eur_k_w + pump_eur_k_w, strict=True):
            at_ends = np.minimum(price[:-1] + flow[:-1] / cooling_k, price[1:] + flow[1:] / cooling_k)
            per_watt = np.fmin(per_watt, at_ends)
        total = loads.load_w[who, None] * per_watt + conductance_w_k[who, None] * tariff.loss_eur_k_w[:-1]
        return float(np.where(inlet_k[1:] >= floor_k[who, None] - 1e-9, total, np.inf).min(axis=1).sum())

    everyone = np.arange(len(floor_k))
    by_need = np.lexsort((conductance_w_k / loads.load_w, floor_k))
    sample = by_need[:: max(1, len(by_need) // _SAMPLE)]
    most_credit = prices[-1] * max(inlet_k[0], supply_k[0])
    tariffs = [_tariff(blends, supply_k, prices, inlet_k, credit) for credit in np.linspace(0, most_credit, _CREDITS)]
    best = max(filter(None, tariffs), key=lambda tariff: cost_eur(tariff, sample))
    total_eur = sum(cost_eur(best, who) for who in np.array_split(everyone, 1 + len(everyone) * len(inlet_k) // _CHUNK))
    return total_eur, float(best.loss_eur_k_w[0])


def _inlet_steps_k(supply_k: Array, floor_k: Array) -> Array:
    """Return the ends of steps that cover every inlet temperature. Each plant's temperature is one of them."""
    if len(supply_k) == 1:  # the least cost lies near the top
        depth = np.linspace(1, 0, _FEWEST_STEPS) ** 2
    else:  # with mixing it lies where the cooling changes fast
        depth = np.linspace(1, 0, np.clip(25 * _CHUNK // (len(floor_k) * len(supply_k)), _FEWEST_STEPS, _MOST_STEPS))
    inlet_k = supply_k[-1] - max(supply_k[-1] - floor_k.min(), 0.0) * depth
    inlet_k = np.union1d(inlet_k, supply_k[supply_k > inlet_k[0]])
    return np.append(inlet_k, inlet_k[-1])  # a last step of no width, in case there is no other


def _blends(supply_k: Array, prices: Array, inlet_k: Array) -> _Blends:
    source_k, source_price = np.append(0.0, supply_k), np.append(0.0, prices)
    cool, hot = (index[:, None] for index in np.triu_indices(len(source_k), 1))
    hot_share = (inlet_k - source_k[cool]) / (source_k[hot] - source_k[cool])
    hot_share[(hot_share < 0) | (hot_share > 1)] = np.nan

    def blend(values: Array) -> Array:
        return values[cool] + hot_share * (values[hot] - values[cool])

    return _Blends(blend(source_price), blend(1.0 * (source_k == 0)), blend(source_price * source_k))


def _tariff(blends: _Blends, supply_k: Array, prices: Array, inlet_k: Array, credit: float) -> _Tariff | None:
    """Return the tariff that charges pipes this much for their return's loss, or None if the proof forbids it."""
    flow = blends.source_eur_k_w - inlet_k * blends.price_eur_w - credit * blends.spent_share
    below_k = np.maximum(supply_k[0] - inlet_k, 0.0)
    lowest, rounding = np.nanmin(flow, axis=0), 1e-12 * prices[-1] * supply_k[-1]
    if (lowest[below_k == 0] < -rounding).any():
        return None
    rebate = (-lowest[below_k > 0] / below_k[below_k > 0]).max(initial=0.0)
    if rebate > (prices + credit / supply_k).min():
        return None
    loss = np.nanmin(blends.source_eur_k_w + credit * (1 - blends.spent_share), axis=0)
    return _Tariff(loss - rebate * inlet_k * (below_k > 0), np.maximum(flow + rebate * below_k, 0.0))
