"""A proven lower bound on the cost of every feasible design, meshed and mixed ones included. See docs/bound.md."""

import numpy as np

from dhngis.optimizers.bounds.carriage import joint_cost_eur
from dhngis.optimizers.bounds.core import find_core
from dhngis.optimizers.bounds.heat import HeatCost
from dhngis.optimizers.bounds.losses import conductance_shares_w_k
from dhngis.optimizers.bounds.pipes import CorePipes, branch_cost_eur, pipe_table
from dhngis.optimizers.bounds.prices import linear_prices
from dhngis.physics import derived
from dhngis.physics.problem import Problem
from dhngis.physics.state import Simulation
from dhngis.progress import Progress

_ROUNDING = 1e-6
"""Taken off the bound, for rounding and for the tolerance to which a state is solved."""
_TIGHT_TRIES = 30
_MIXED_FLOWS = 4
"""Cooler water takes more flow, so pipes are then tabulated up to this many times the least."""
_USUAL_WORK, _TIGHT_WORK = 1e8, 2.4e9
"""Counted in work, not time, so that the bound can be repeated."""


def lower_bound_eur(problem: Problem, best: Simulation, *, tight: bool, progress: Progress) -> float | None:
    """Return a total cost that no feasible design undercuts, or None where the proof does not cover the case.

    The figure depends on the problem alone. ``best`` only decides whether it may stand beside that design.
    """
    if not _is_covered(problem, best):
        return None
    progress("Proving a lower bound", None, best.costs.total_eur)
    count = len(problem.consumers.node)
    share = derived.peak_share(problem, count)  # no network has more consumers, so none draws less
    periods = [derived.period_loads(problem, period, share=share) for period in range(len(problem.periods.hours))]
    cooling_k = derived.peak_cooling_k(problem, problem.plants.supply_c.max())
    full_kg_s = problem.consumers.load_w[0] / (problem.water.heat_capacity_j_kg_k * cooling_k)
    flow_kg_s = share * full_kg_s

    core, tries = find_core(problem), _TIGHT_TRIES if tight else 1
    mixing = np.ptp(problem.plants.supply_c) > 0
    table = pipe_table(
        problem, flow_kg_s.min(), max(flow_kg_s.sum(), full_kg_s.max()) * (_MIXED_FLOWS if mixing else 1)
    )
    conductance_w_k = conductance_shares_w_k(problem, core, table.conductance_w_m_k.min(), tries)
    prices_eur_w, total_eur = linear_prices(problem, np.array([loads.load_w.sum() for loads in periods]))
    heats = [HeatCost(problem, t, loads, prices_eur_w[t], conductance_w_k) for t, loads in enumerate(periods)]
    total_eur += derived.connection_eur(problem) * count + sum(heat.least()[0] for heat in heats[1:])
    total_eur += branch_cost_eur(problem, core, table, flow_kg_s, full_kg_s, sum(heat.loss_eur_k_w for heat in heats))

    pipes = CorePipes(problem, core, table, flow_kg_s, tries)
    peak_eur = heats[0].least()[0] + pipes.least_eur()
    if (tight or mixing) and (lines := pipes.as_lines()):
        sure_eur, *by_arc = lines
        work = _TIGHT_WORK if tight else _USUAL_WORK
        joint_eur = joint_cost_eur(core, heats[0], flow_kg_s, *by_arc, most_work=work, progress=progress)
        peak_eur = max(peak_eur, sure_eur + joint_eur)
    total_eur += peak_eur
    return total_eur * (1 - _ROUNDING) if 0 < total_eur < np.inf else None


def _is_covered(problem: Problem, best: Simulation) -> bool:
    """Whether the proof's conditions hold, and the design is one of those that it speaks of."""
    consumers = problem.consumers
    if not len(consumers.node) or consumers.optional.any() or best.breaches or not best.layout.connected.all():
        return False
    floor_c = np.maximum(problem.room_c, np.maximum(consumers.min_supply_c, consumers.min_return_c))
    if min(floor_c.min(), problem.plants.supply_c.min()) <= problem.periods.ground_c.max():
        return False
    return derived.is_buildable(problem, best.layout.diameter_m)
