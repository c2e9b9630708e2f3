"""The default method: several starts, a search over topologies that the full model judges, then sizing. Private.

The work is counted in moves, never in seconds, and each chain has its own seed, so the design does not depend on the
machine. Rounds grow in length and each ends with a sized design, so a longer run never ends with a dearer one.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from dhngis.optimizers.hybrid.judge import build_model
from dhngis.optimizers.hybrid.search import Search, StoppedError, Trial
from dhngis.optimizers.hybrid.space import build_space, decisions, used_edges
from dhngis.optimizers.hybrid.starts import fresh_tree, reselect, tree_of
from dhngis.optimizers.hybrid.tariff import first_habits, price_space
from dhngis.optimizers.sizing import rank, size_network
from dhngis.physics import graph
from dhngis.physics.problem import Layout, Problem
from dhngis.physics.simulate import simulate
from dhngis.physics.state import Simulation
from dhngis.progress import Progress
from dhngis.settings.model import SolverSettings

_STAGE = "Searching for routes"
_TRIES_PER_EDGE = 1000
"""Of one full chain."""
_VERDICT_WORK = 8e5
"""Nodes times periods that one chain may have judged."""


def optimize(problem: Problem, settings: SolverSettings, progress: Progress, start: Layout | None = None) -> Layout:
    """Return the cheapest layout that the search finds."""
    progress(_STAGE, 0.0)
    if not len(problem.consumers.node):
        return size_network(problem, problem.routes.required, problem.consumers.optional).layout
    with ThreadPoolExecutor(settings.threads or os.cpu_count()) as pool:
        run = _Run(problem, settings, progress, pool)
        try:
            run.adopt(start)
            run.search_forests()
            run.share_networks()
        except StoppedError:
            return replace(run.best.layout, status="time_limit")
    return replace(run.best.layout, status="converged", stage=None)


class _Run:
    """The rounds of one optimisation, and the designs that they have given."""

    def __init__(
        self, problem: Problem, settings: SolverSettings, progress: Progress, pool: ThreadPoolExecutor
    ) -> None:
        self.problem, self.settings, self.progress, self.pool = problem, settings, progress, pool
        self.seeds = np.random.SeedSequence(settings.seed)
        space = build_space(problem)
        self.habits = first_habits(problem, space)
        space, tariff = price_space(problem, space, self.habits)
        self.search = Search(problem, space, tariff, build_model(problem, space), progress)
        first = fresh_tree(self.search)
        streets = np.intersect1d(np.flatnonzero(used_edges(space, first)[: len(problem.routes.start)]), space.movable)
        costs_eur = space.edges["least_eur"][streets] if len(streets) else space.edges["least_eur"]
        self.scale_eur = max(float(costs_eur.mean()), 1.0)
        self.size = int((first["load"] > 0).sum())
        self.trials = [reselect(self.search, self.search.judge(first))]
        self.sized: dict[bytes, Simulation] = {}
        self.others: list[Simulation] = []
        self._size(self.trials[0])

    @property
    def best(self) -> Simulation:
        return min([*self.sized.values(), *self.others], key=rank)

    def adopt(self, start: Layout | None) -> None:
        """Add the start that the user asked for, as a design and as a tree to improve."""
        if start is not None:
            self.others.append(simulate(self.problem, start))
        for layout in filter(None, (start, self._named_start())):
            self.others.append(size_network(self.problem, layout.diameter_m > 0, layout.connected, layout.shares))
            self.trials.append(self.search.judge(tree_of(self.search, layout)))

    def _named_start(self) -> Layout | None:
        problem, name = self.problem, self.settings.start
        if name == "shortest":
            from dhngis.optimizers.steiner import shortest_network

            built = shortest_network(problem, time_limit_s=60.0, progress=self.progress)
            return size_network(problem, built, np.ones(len(problem.consumers.node), dtype=bool)).layout
        if name == "uniform":
            from dhngis.optimizers import density

            return density.optimize(problem, self.settings, self.progress)
        return None

    def search_forests(self) -> None:
        """Search among the designs in which each network is a tree with one plant."""
        effort, movable = self.settings.effort, len(self.search.space.movable)
        # Small graphs get many short chains; on large ones all the work goes into two long ones.
        tries = int(min(effort, 1.0) * _TRIES_PER_EDGE * movable * min(1.0, 3000 / max(movable, 1)) ** 0.3)
        chains = 2 * int(np.clip(round(1500 / max(movable, 1)), 2, 4)) if movable < 5000 else 2
        cycles = math.ceil(effort)
        self._round([partial(self._reheat, trial, 0.1, tries // 20) for trial in self.trials], 0.05)
        for _ in range(4):
            if not self.trials[0].rank[0]:
                break
            self._round([partial(self._reheat, self.trials[0], 0.3, tries // 20)] * 2, 0.05)
        for cycle in range(cycles):
            self._round([partial(self._restart, tries)] * chains, (cycle + 0.6) / cycles)
            self._round(
                [partial(self._reheat, trial, 0.1, tries // 4) for trial in self.trials[:2]], (cycle + 0.75) / cycles
            )
            self._round(
                [partial(self._refine, trial) for trial in (self.trials * 2)[:2]], (cycle + 1.0) / cycles, final=True
            )

    def _restart(self, tries: int, rng: np.random.Generator) -> list[Trial]:
        start = reselect(self.search, self.search.judge(fresh_tree(self.search, rng)))
        return self._reheat(start, 0.7, tries, rng)

    def _reheat(self, start: Trial, heat: float, tries: int, rng: np.random.Generator) -> list[Trial]:
        tree = self.search.anneal(start.tree, rng, heat * self.scale_eur, 0.005 * self.scale_eur, tries)
        return [reselect(self.search, self.search.judge(tree))]

    def _refine(self, start: Trial, rng: np.random.Generator) -> list[Trial]:
        work = min(self.settings.effort, 1.0) * _VERDICT_WORK * max(1.0, self.size / 1000) ** 0.5
        verdicts = min(
            int(work / (self.size * len(self.problem.periods.hours))), 25 * len(self.search.space.movable), 400
        )
        return self.search.refine(
            start, rng, 0.02 * self.scale_eur * min(1.0, 200 / self.size), verdicts, self._finalists
        )

    @property
    def _finalists(self) -> int:
        return int(np.clip(300 // self.size, 1, 8))

    def _round(
        self, chains: list[Callable[[np.random.Generator], list[Trial]]], done: float, *, final: bool = False
    ) -> None:
        """Run chains side by side, size the best tree, and fit the estimate to it."""
        self.search.check_time()
        generators = map(np.random.default_rng, self.seeds.spawn(len(chains)))
        found = [
            trial for trials in self.pool.map(lambda chain, rng: chain(rng), chains, generators) for trial in trials
        ]
        unique = {self.search.fingerprint(trial): trial for trial in found + self.trials}
        self.trials = sorted(unique.values(), key=lambda trial: trial.rank)[:8]
        for trial in self.trials[: self._finalists if final else 1]:
            self.search.check_time()
            self._size(trial)
        best = self.best
        self.progress(_STAGE, done, None if best.breaches else best.costs.total_eur)
        if not final:
            self.habits = self.search.habits_of(self.trials[0], self.habits)
            space, tariff = price_space(self.problem, self.search.space, self.habits)
            self.search = replace(self.search, space=space, tariff=tariff)
            self.trials = sorted((self.search.judge(trial.tree) for trial in self.trials), key=lambda trial: trial.rank)

    def _size(self, trial: Trial) -> None:
        problem, key = self.problem, self.search.fingerprint(trial)
        if key in self.sized:
            return
        built, connected, opened = decisions(problem, self.search.space, trial.tree)
        network = graph.parts(problem, built | problem.routes.required)
        apart = (np.bincount(network[problem.plants.node[opened]], minlength=1) <= 1).all()
        shares = np.tile(opened.astype(float), (len(problem.periods.hours), 1)) if apart else None
        self.sized[key] = size_network(problem, built, connected, shares)

    def share_networks(self) -> None:
        """Look for a design in which plants share a network."""
        if len(self.problem.plants.node) < 2:
            return
        from dhngis.optimizers.sharing import share_networks

        self.search.check_time()
        forests = sorted(self.sized.values(), key=rank)
        self.others += filter(None, [share_networks(self.problem, forests, self.progress)])
        self.search.check_time()
