"""The search for a design in which plants share a network.

Networks are joined while that pays. The most promising plans are then annealed, half of them dropping out after
each round. The estimate guides both stages; the best plans on the way are sized and simulated in full.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from dhngis.errors import InfeasibleError
from dhngis.optimizers.sharing.anneal import anneal
from dhngis.optimizers.sharing.joining import Joiner, rate
from dhngis.optimizers.sharing.links import route_prices_eur, with_more_consumers
from dhngis.optimizers.sharing.model import Model, Plan, Rated, build_model, excuse_loops, new_plan
from dhngis.optimizers.sharing.sizing import size_plan
from dhngis.optimizers.sharing.tuning import Tuner, allowance, shared_networks
from dhngis.physics.problem import Array, Problem
from dhngis.physics.state import Simulation, rank
from dhngis.progress import Progress

_STAGE = "Trying plants that share a network"
_FORESTS = 3
_STRAYS = 6
"""Trunks that stray from the cheapest, for each pair of plants whose water could mix."""
_JOINING_WORK = 20_000_000
_JOINING_WORK_PER_ROUTE = 1_200
_ANNEALING_WORK = 50_000_000
_ANNEALED_ROUTES = 3_000
"""Beyond this many built routes the budget would not move each of them even once."""
_NEAR_MISS = 0.05
"""A shared plan is annealed if it costs at most this much more than the best forest."""
_HEATS = (0.25, 0.01)
"""The first and last temperature, in typical routes."""
_STEPS = 12
_FIELDS = (8, 4, 2)
"""The plans in each round. The rounds take equal work."""

_Map = Callable[..., Iterable[Any]]


def share_networks(
    problem: Problem, forests: list[Simulation], progress: Progress, side_by_side: _Map = map
) -> Simulation | None:
    """Return a design that keeps the limits and beats every forest that does, or None if none is found.

    ``forests`` have one plant a tree and come cheapest first. They may break limits and leave plants unused.
    ``side_by_side`` may be a thread pool's ``map``; the design does not depend on it.
    """
    forests = [forest for forest in forests if forest.layout.connected.any()]
    if len(problem.plants.node) < 2 or not forests or progress.should_stop:
        return None
    progress(_STAGE, 0.0)
    feasible = min((forest for forest in forests if not forest.breaches), key=rank, default=None)
    model = build_model(problem)
    excuse_loops(problem, model, problem.routes.required)
    price_eur = route_prices_eur(problem, model)
    budget = _JOINING_WORK + _JOINING_WORK_PER_ROUTE * len(price_eur)
    joiner = Joiner(problem, model, price_eur, allowance(model, budget, progress))

    bar_eur = np.inf
    starts = dict.fromkeys([forests[0], feasible or forests[0], *forests][: _FORESTS + 1 - 2 * joiner.large])
    for forest in starts:
        layout = forest.layout
        start = rate(model, new_plan(problem, model, layout.diameter_m > 0, layout.connected, forest.installed_w > 0))
        bar_eur = start.cost_eur if forest is feasible else bar_eur
        if np.isfinite(start.cost_eur):
            joiner.improve(start, strays=0 if joiner.large else _STRAYS)
            grown = with_more_consumers(problem, model, start.plan, price_eur) if forest is forests[0] else None
            if grown and np.isfinite((overloaded := rate(model, grown)).cost_eur):
                joiner.improve(overloaded, strays=0)

    margin_eur = _NEAR_MISS * feasible.costs.total_eur if feasible else 0.0
    hopeful = [r for r in joiner.found if r.cost_eur < bar_eur + margin_eur and shared_networks(model, r.plan)]
    best, sized = feasible, set()
    for plans in _finalists(model, _distinct(hopeful), price_eur, progress, side_by_side):
        for cost_eur, plan in plans[: 2 if joiner.large else 3]:
            if progress.should_stop and best is not None:  # so nothing is sized that a longer run would pass over
                break
            settled = best is not feasible and cost_eur > 1e-3 * abs(cost_eur) + plans[0].cost_eur
            if settled or cost_eur in sized or cost_eur > bar_eur + 0.04 * margin_eur:
                continue
            sized.add(cost_eur)
            design = _size(problem, model, plan, budget // 4)
            if design and not design.breaches and (best is None or design.objective_eur < best.objective_eur):
                best = design
                progress(_STAGE, None, design.costs.total_eur)
    return None if best is feasible else best


def _size(problem: Problem, model: Model, plan: Plan, work: int) -> Simulation | None:
    tuner = Tuner(model, plan, allowance(model, work, Progress()))
    tuner.refine(shared_networks(model, tuner.plan), last_step=3e-4, first_step=0.03)
    tuner.close_idle()
    try:
        return size_plan(problem, model, tuner.plan, tuner.plan.built, tuner.plan.connected)
    except InfeasibleError:
        return None


def _distinct(plans: list[Rated]) -> list[Rated]:
    """Return the cheapest plan for each choice of routes and plants, cheapest first."""
    kept: dict[bytes, Rated] = {}
    for rated in sorted(plans, key=lambda rated: rated.cost_eur):
        kept.setdefault(rated.plan.built.tobytes() + rated.plan.controls.open.tobytes(), rated)
    return list(kept.values())


def _finalists(
    model: Model, plans: list[Rated], price_eur: Array, progress: Progress, side_by_side: _Map
) -> Iterator[list[Rated]]:
    """Yield the plans that are worth sizing, cheapest first: before annealing, and after each of its rounds."""
    if not plans or plans[0].plan.built.sum() > _ANNEALED_ROUTES:
        yield plans
        return
    yield plans[:1]
    pipes = int(plans[0].plan.built.sum())
    spare = len(price_eur) - pipes
    work = min(_ANNEALING_WORK, max(pipes, 6) * (pipes + 10) ** 2 * min(spare + 1, 2 * pipes))
    if np.ptp(model.supply.supply_c) == 0:  # Only mixing asks for routes that differ much from the forest's.
        work //= 4
    seeds = np.random.SeedSequence(0)
    for round_number, most in enumerate(_FIELDS):
        heats = np.geomspace(_HEATS[0] * 0.8**round_number, _HEATS[1], _STEPS)
        field = (plans * 2)[: max(2, min(most, len(plans)))]
        cool = partial(_cool, model, price_eur, heats, work // (len(_FIELDS) * len(field) * _STEPS), progress)
        cooled = []
        for rated in side_by_side(cool, field, seeds.spawn(len(field))):
            cooled.append(rated)
            progress(_STAGE, 0.1 + 0.8 * (round_number + len(cooled) / len(field)) / len(_FIELDS))
        plans = sorted(cooled, key=lambda rated: rated.cost_eur)
        yield _distinct(plans) if round_number == len(_FIELDS) - 1 else plans[:1]


def _cool(
    model: Model,
    price_eur: Array,
    heats: Array,
    work: int,
    progress: Progress,
    start: Rated,
    seed: np.random.SeedSequence,
) -> Rated:
    """Anneal the routes at each temperature in turn, and tune the plants in between."""
    model, rng = model.for_another_thread(), np.random.default_rng(seed)
    current = best = start
    for step, heat in enumerate(heats):
        if progress.should_stop:
            break
        current, lowest = anneal(model, best if step == len(heats) - 1 else current, price_eur, heat, work, rng)
        if step % 3 == 0:
            tuner = Tuner(model, current.plan, allowance(model, work // 2, progress))
            tuner.refine(shared_networks(model, tuner.plan), last_step=0.005, first_step=0.02)
            current = Rated(tuner.cost_eur, tuner.plan) if np.isfinite(tuner.cost_eur) else current
        best = min(best, current, lowest, key=lambda rated: rated.cost_eur)
    return best
