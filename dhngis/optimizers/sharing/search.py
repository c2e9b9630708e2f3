"""The search for a design in which plants share a network.

Networks are joined while that pays. The most promising plans are then annealed, half of them dropping out after
each round. The estimate guides both stages; the last few plans are sized and simulated in full.
"""

import numpy as np

from dhngis.errors import InfeasibleError
from dhngis.optimizers.sharing.anneal import anneal
from dhngis.optimizers.sharing.joining import Joiner, rate
from dhngis.optimizers.sharing.links import route_prices_eur, with_more_consumers
from dhngis.optimizers.sharing.model import Model, Rated, build_model, excuse_loops, new_plan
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


def share_networks(problem: Problem, forests: list[Simulation], progress: Progress) -> Simulation | None:
    """Return a design that keeps the limits and beats every forest that does, or None if none is found.

    ``forests`` have one plant a tree and come cheapest first. They may break limits and leave plants unused.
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
    hopeful = _distinct(hopeful)
    if hopeful and hopeful[0].plan.built.sum() <= _ANNEALED_ROUTES:
        hopeful = _distinct(_race(model, hopeful, price_eur, progress) + hopeful[:1])

    best = feasible
    for rank_number, (cost_eur, plan) in enumerate(hopeful[: 2 if joiner.large else 3]):
        settled = best is not feasible and (progress.should_stop or cost_eur > 1e-3 * abs(cost_eur) + hopeful[0][0])
        if settled or cost_eur > bar_eur + 0.04 * margin_eur or (rank_number and feasible and progress.should_stop):
            break
        tuner = Tuner(model, plan, allowance(model, budget // 4, progress))
        tuner.refine(shared_networks(model, tuner.plan), last_step=3e-4, first_step=0.03)
        tuner.close_idle()
        try:
            design = size_plan(problem, model, tuner.plan, tuner.plan.built, tuner.plan.connected)
        except InfeasibleError:
            continue
        if not design.breaches and (best is None or design.objective_eur < best.objective_eur):
            best = design
            progress(_STAGE, 1.0, design.costs.total_eur)
    return None if best is feasible else best


def _distinct(plans: list[Rated]) -> list[Rated]:
    """Return the cheapest plan for each choice of routes and plants, cheapest first."""
    kept: dict[bytes, Rated] = {}
    for rated in sorted(plans, key=lambda rated: rated.cost_eur):
        kept.setdefault(rated.plan.built.tobytes() + rated.plan.controls.open.tobytes(), rated)
    return list(kept.values())


def _race(model: Model, plans: list[Rated], price_eur: Array, progress: Progress) -> list[Rated]:
    """Anneal the best plans in rounds of equal work, with half as many in each. Return all, the winner first."""
    pipes = int(plans[0].plan.built.sum())
    spare = len(price_eur) - pipes
    work = min(_ANNEALING_WORK, max(pipes, 6) * (pipes + 10) ** 2 * min(spare + 1, 2 * pipes))
    if np.ptp(model.supply.supply_c) == 0:  # Only mixing asks for routes that differ much from the forest's.
        work //= 4
    field = plans[:9]
    out: list[Rated] = []
    for round_number in range(3):
        heats = np.geomspace(_HEATS[0] * 0.8**round_number, _HEATS[1], _STEPS)
        for place, rated in enumerate(field):
            progress(_STAGE, 0.1 + 0.8 * (round_number + place / len(field)) / 3)
            share = work // (3 * len(field) * _STEPS)
            field[place] = _cool(model, rated, price_eur, heats, share, progress)
        field.sort(key=lambda rated: rated.cost_eur)
        keep = max(1, len(field) // 3)
        field, out = field[:keep], field[keep:] + out
    return field + out


def _cool(model: Model, start: Rated, price_eur: Array, heats: Array, work: int, progress: Progress) -> Rated:
    """Anneal the routes at each temperature in turn, and tune the plants in between."""
    rng = np.random.default_rng(model.work[0])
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
