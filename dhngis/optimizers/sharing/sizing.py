"""Diameters and shares for networks with loops or several plants."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from dhngis.errors import InfeasibleError
from dhngis.optimizers.sharing.bores import resize
from dhngis.optimizers.sharing.model import Controls, Model, Plan, build_model, excuse_loops, new_plan
from dhngis.optimizers.sharing.tuning import Tuner, allowance, shared_networks, tune
from dhngis.optimizers.sizing import useful_routes
from dhngis.optimizers.sizing.bores import least_bore_m
from dhngis.physics import derived, graph
from dhngis.physics.mesh_dispatch import cheapest_first, fill_up
from dhngis.physics.mesh_graph import find_meshes
from dhngis.physics.mesh_newton import MeshPeriod
from dhngis.physics.problem import Array, Index, Layout, Mask, Problem
from dhngis.physics.simulate import simulate
from dhngis.physics.state import Simulation, rank
from dhngis.physics.transport import max_by
from dhngis.progress import Progress

_LADDER_STEPS = (0.08, 0.03, 0.01, 0.003)
_REPAIR_ROUNDS = 14
_TUNING_WORK = 40_000_000
_FEW_PIPES = 10
"""Up to this many new pipes, bores are also varied under the simulator itself."""
_MOST_TRIALS = 60
_TRIAL_PIPES = 20_000
"""Trials under the simulator, times the pipes of each, stay below this."""


def size_mesh(problem: Problem, built: Mask, connected: Mask, shares: Array | None = None) -> Simulation:
    """Return the cheapest diameters found for these routes and the required ones, and shares if none are given.

    Routes that lead to nobody, or only to a plant that is better left unused, are dropped. If no diameters keep the
    limits, the simulation's breaches say which are broken.
    """
    built = useful_routes(problem, built, connected, None if shares is None else shares.sum(axis=0))
    network = graph.parts(problem, built)
    home = network[problem.plants.node]
    if shares is not None or len(np.unique(home)) == len(home):
        return _Sizer(problem, built, connected, shares).size(thorough=True)
    hottest_c = max_by(home, problem.plants.supply_c, problem.node_count)
    served = hottest_c[network[problem.consumers.node]] > derived.least_supply_c(problem)
    model = build_model(problem)
    model.streets.leaf[:] = False  # the routes are given
    excuse_loops(problem, model, built)
    plan = new_plan(problem, model, built, connected & served, np.ones(len(home), dtype=bool))
    tuner = tune(model, plan, home, allowance(model, _TUNING_WORK, Progress()), points=20, step=3e-4)
    if not np.isfinite(tuner.cost_eur):
        return _Sizer(problem, built, connected, None).size(thorough=True)
    return size_plan(problem, model, tuner.plan, built, connected)


def size_plan(problem: Problem, model: Model, plan: Plan, built: Mask, connected: Mask) -> Simulation:
    """Return the design that these routes give under a plan's controls, mended where the estimate missed a limit."""
    built = useful_routes(problem, built, connected, plan.controls.open.astype(float))

    def sized(trial: Plan, *, thorough: bool) -> Simulation:
        return _Sizer(problem, built, connected, None, (model, trial)).size(thorough=thorough)

    best = sized(plan, thorough=True)
    groups = shared_networks(model, plan)
    trials = min(_MOST_TRIALS, _TRIAL_PIPES // (4 * int(built.sum()) + 1))
    short = any(model.supply.capacity_w[g].sum() < best.installed_w[g].sum() * 0.98 for g in groups)
    if short or not (groups and trials and any(b.limit not in {"unreached", "temperature"} for b in best.breaches)):
        return best

    def judge(trial: Plan) -> float:
        nonlocal best, trials
        trials -= 1
        simulation = sized(trial, thorough=False)
        best = min(best, simulation, key=rank)
        trial.output.heat_w[:] = [state.plant_heat_w for state in simulation.states]
        trial.output.share[:] = simulation.layout.shares
        return simulation.objective_eur + 100 * simulation.costs.total_eur * rank(simulation)[0]

    Tuner(model, plan, lambda: trials <= 0, judge).refine(groups, last_step=0.002, first_step=0.06)
    return best


class _Sizer:
    """Sizes fixed routes. Shares are given, or follow a plan's controls, or else the cheapest heat goes first."""

    def __init__(
        self,
        problem: Problem,
        built: Mask,
        connected: Mask,
        shares: Array | None,
        tuned: tuple[Model, Plan] | None = None,
    ) -> None:
        self.problem, self.built, self.connected, self.shares, self.tuned = problem, built, connected, shares, tuned
        running = None if tuned is None else tuned[1].controls.open
        self.meshes = list(find_meshes(problem, built, connected if tuned is None else tuned[1].connected, running))
        self.listed = len(problem.catalogue.dn) > 0
        self.free = built & (problem.routes.existing_diameter_m == 0)
        self.looped = np.zeros(len(built), dtype=bool)
        for mesh in self.meshes:
            self.looped[mesh.routes[mesh.loops.indices]] = True

    def size(self, *, thorough: bool) -> Simulation:
        """Return the best design. Around loops the first bores decide which way carries the water, so two are tried."""
        problem = self.problem
        first_m = np.where(self.free, problem.pipe.min_diameter_m, self.built * problem.routes.existing_diameter_m)
        if self.tuned is not None:
            first_m = np.where(self.free, self.tuned[0].sizes.bore_m[self.tuned[1].size], first_m)
        best = self._converge(first_m)
        choices = self.free & self.looped
        if choices.any() and (thorough or best.breaches):
            widest_m = best.layout.diameter_m[self.looped].max()
            best = min(best, self._converge(np.where(choices, self._offered_m(widest_m), first_m)), key=rank)
        return self._polish(best) if thorough else best

    def _offered_m(self, bore_m: float) -> float:
        bores_m = self.problem.catalogue.diameter_m
        if self.listed:
            return bores_m[min(int(np.searchsorted(bores_m, bore_m)), len(bores_m) - 1)]
        return min(max(bore_m, self.problem.pipe.min_diameter_m), self.problem.pipe.max_diameter_m)

    def _converge(self, first_m: Array) -> Simulation:
        """Resize and simulate in turn; then, while a limit is broken, only ever tighten."""
        best = last = self._simulate(first_m, None)
        loops = bool((self.free & self.looped).any())
        steps = [None] * (3 + 4 * loops) if self.listed else [None] * (1 + 4 * loops) + list(_LADDER_STEPS)
        urge = np.zeros(len(self.meshes))
        for step in steps:
            resized = self._resized(last, last.sizing_flow_kg_s, step, urge)
            if resized is last and self.listed:
                break
            last, best = resized, min(best, resized, key=rank)
        flow_kg_s, too_low = last.sizing_flow_kg_s, urge.copy()
        for _ in range(_REPAIR_ROUNDS):
            over = self._over_rating(last)
            if not (
                over.any() or any(b.limit in {"velocity", "gradient"} and self.free[b.index] for b in last.breaches)
            ):
                break
            too_low = np.where(over, urge, too_low)
            urge = np.where(over, np.maximum(4 * urge, 1.0), urge)
            flow_kg_s = np.maximum(flow_kg_s, last.sizing_flow_kg_s * (1 + 1e-4 + 2e-3 * self.looped))
            last = self._resized(last, flow_kg_s, None if over.any() else steps[-1], urge)
            best = min(best, last, key=rank)
        for _ in range(5 if urge.any() and not self._over_rating(last).any() else 0):
            middle = (too_low + urge) / 2
            last = self._resized(last, flow_kg_s, None if self.listed else _LADDER_STEPS[1], middle)
            over = self._over_rating(last)
            too_low, urge = np.where(over, middle, too_low), np.where(over, urge, middle)
            best = min(best, last, key=rank)
        return best

    def _over_rating(self, simulation: Simulation) -> Mask:
        over = {simulation.network[breach.index] for breach in simulation.breaches if breach.limit == "pressure"}
        return np.array([simulation.network[mesh.nodes[0]] in over for mesh in self.meshes], dtype=bool)

    def _resized(self, last: Simulation, flow_kg_s: Array, step: float | None, urge: Array) -> Simulation:
        diameter_m = last.layout.diameter_m.copy()
        for mesh, own_urge in zip(self.meshes, urge, strict=True):
            if self.free[mesh.routes].any():
                diameter_m[mesh.routes] = resize(self.problem, mesh, last, flow_kg_s, step, own_urge)
        return last if np.array_equal(diameter_m, last.layout.diameter_m) else self._simulate(diameter_m, last)

    def _simulate(self, diameter_m: Array, near: Simulation | None) -> Simulation:
        shares = self.shares if self.tuned is None else self._dispatch(diameter_m, *self.tuned, near)
        return simulate(self.problem, Layout(diameter_m=diameter_m, connected=self.connected, shares=shares), near)

    def _dispatch(self, diameter_m: Array, model: Model, plan: Plan, near: Simulation | None) -> Array:
        """Return the shares that a plan's controls give at these diameters, so that capacities are met exactly."""
        shares, controls = np.zeros(plan.output.share.shape), plan.controls
        merit = np.argsort(model.supply.cheapest_first)
        for mesh in self.meshes:
            order = np.argsort(merit[mesh.plants])
            shares[:, mesh.plants] = plan.output.share[:, mesh.plants] if len(order) > 1 else 1.0
            peak_share = derived.peak_share(self.problem, len(mesh.consumers))
            for period in range(len(shares) if len(order) > 1 else 0):
                loads = derived.period_loads(self.problem, period, self.connected, peak_share)
                mesh_period = MeshPeriod(self.problem, mesh, diameter_m[mesh.routes], loads)
                drawn_kg_s = (
                    plan.output.consumer_kg_s[period] if near is None else near.states[period].flows.consumer_kg_s
                )
                ceiling, installed_w = _bounds(controls, period, mesh.plants, order[-1])
                state = fill_up(
                    mesh_period,
                    order,
                    ceiling,
                    drawn_kg_s[mesh.consumers],
                    capacity_w=installed_w,
                    near=(plan.output.share[period] if near is None else near.layout.shares[period])[mesh.plants],  # type: ignore[index]
                ) or cheapest_first(mesh_period)
                if state is not None:
                    shares[period, mesh.plants] = state.shares
        return shares

    def _polish(self, best: Simulation) -> Simulation:
        """Catch what fixed flows miss, above all around loops, where there are few enough pipes to try."""
        free = np.flatnonzero(self.free & (best.sizing_flow_kg_s > 0))
        if len(free) > _FEW_PIPES:
            free = free[self.looped[free]] if best.breaches else free[:0]
        trials = min(_MOST_TRIALS * (4 if self.looped.any() else 1), _TRIAL_PIPES // (int(self.built.sum()) + 1))
        for ratio in (1.0,) if self.listed else (1.2, 1.05) * bool(self.looped.any()):
            improved = True
            while improved:
                improved = False
                for diameter_m in self._nearby_m(best, free, ratio):
                    if (trials := trials - 1) < 0:
                        return best
                    try:
                        trial = self._simulate(diameter_m, best)
                    except InfeasibleError:
                        continue
                    if improved := rank(trial) < rank(best):
                        best = trial
                        break
        return best

    def _nearby_m(self, best: Simulation, free: Index, ratio: float) -> Iterator[Array]:
        """Yield the diameters in which one pipe is a step up or down, or two on loops are."""
        problem, now_m = self.problem, best.layout.diameter_m
        if self.listed:
            bores_m, row = problem.catalogue.diameter_m, derived.catalogue_row(problem, now_m)
            wider_m, narrower_m = bores_m[np.minimum(row + 1, len(bores_m) - 1)], bores_m[np.maximum(row - 1, 0)]
        else:
            wider_m = np.minimum(now_m * ratio, problem.pipe.max_diameter_m)
            narrower_m = np.maximum(now_m / ratio, problem.pipe.min_diameter_m)
        least_m = least_bore_m(problem, np.where(self.looped, 0.0, 0.98 * best.sizing_flow_kg_s))
        moves = [(route, m[route]) for m in (narrower_m, wider_m) for route in free]
        moves = [(route, bore_m) for route, bore_m in moves if bore_m != now_m[route] and bore_m >= least_m[route]]
        pairs = combinations([move for move in moves if self.looped[move[0]]], 2)
        for changes in (*((move,) for move in moves), *(pair for pair in pairs if pair[0][0] != pair[1][0])):
            diameter_m = now_m.copy()
            for route, bore_m in changes:
                diameter_m[route] = bore_m
            yield diameter_m


def _bounds(controls: Controls, period: int, plants: Index, last: int) -> tuple[Array, Array]:
    """Return the ceilings and capacities of a network's plants, of which the last gives whatever is left."""
    ceiling, installed_w = controls.ceiling[period, plants], controls.installed_w[plants]
    ceiling[last], installed_w[last] = 1.0, np.inf
    return ceiling, installed_w
