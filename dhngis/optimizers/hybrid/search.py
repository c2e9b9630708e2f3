"""One thread's search: annealing on the estimate, then on the full model's verdicts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dhngis.optimizers.hybrid import moves
from dhngis.optimizers.hybrid.judge import (
    COST,
    EXCESS,
    FLOW,
    HEAD_PRICE,
    HEAT,
    Model,
    build_model,
    judge_plant,
    new_bench,
)
from dhngis.optimizers.hybrid.paths import new_scratch
from dhngis.optimizers.hybrid.space import Records, Space, build_space, used_edges
from dhngis.optimizers.hybrid.tariff import Habits, Tariff, first_habits, price_space, sizing_share
from dhngis.physics.problem import Array, Problem
from dhngis.physics.transport import sum_by
from dhngis.progress import Progress

_TRIES_PER_CALL = 50_000
"""Between two looks at the clock."""


class Trial(NamedTuple):
    """A tree with the full model's verdict on each plant."""

    tree: Records
    verdicts: Array

    @property
    def rank(self) -> tuple[float, float]:
        """The excess over the limits, and then the objective."""
        total = self.verdicts.sum(axis=0)
        return float(total[EXCESS]), float(total[COST])


@dataclass(frozen=True)
class Search:
    """What all threads share. None of it changes."""

    problem: Problem
    space: Space
    habits: Habits
    tariff: Tariff
    model: Model
    progress: Progress

    def judge(self, tree: Records) -> Trial:
        """Return the full model's verdict on a tree."""
        verdicts, bench = np.zeros((len(self.model.plants), 5)), new_bench(self.space, self.model)
        for plant, verdict in enumerate(verdicts):
            judge_plant(self.space, self.tariff, self.model, tree, plant, bench, verdict)
        return Trial(tree, verdicts)

    def fingerprint(self, tree: Records) -> bytes:
        """Return what tells two trees apart."""
        return np.packbits(used_edges(self.space, tree)).tobytes()

    def anneal(self, tree: Records, rng: np.random.Generator, hot_eur: float, cold_eur: float, tries: int) -> Records:
        """Return the tree after cooling on the estimate."""
        tree, scratch = tree.copy(), new_scratch(self.space)
        steps = max(30, tries // _TRIES_PER_CALL)
        for heat_eur in np.geomspace(hot_eur, cold_eur, steps) if len(self.space.movable) else ():
            self.progress.check()
            moves.anneal(self.space, self.tariff, tree, scratch, rng, heat_eur, 0.0, tries // steps + 1, -1)
        return tree

    def refine(
        self,
        start: Trial,
        rng: np.random.Generator,
        hot_eur: float,
        verdicts: int,
        keep: int,
        swap: Callable[[Records], Records] | None,
    ) -> list[Trial]:
        """Anneal on the full model, which sees the moves that the estimate finds close. Return the best trees seen.

        ``swap`` changes whom a tree connects: at a limit no single move gains, but an exchange may.
        """
        scratch, bench = new_scratch(self.space), new_bench(self.space, self.model)
        seen, current, doubt_eur = {self.fingerprint(start.tree): start}, start, hot_eur
        every_plant = set(range(len(start.verdicts)))
        # Some moves are judged whatever the estimate says of them: on a small graph, many.
        blind_share = np.clip(10 / max(len(self.space.movable), 1), 0.05, 0.6)
        for done in range(verdicts if len(self.space.movable) else 0):
            self.progress.check()
            allowed_eur = hot_eur * (1 - done / verdicts) ** 2 * rng.exponential()
            blind = rng.random() < (0.5 if current.rank[0] else blind_share)
            screen_eur = np.inf if blind else allowed_eur + 2 * doubt_eur
            tree, plants = current.tree.copy(), set()
            if swap and blind and rng.random() < 0.5:
                tree, plants = swap(tree), every_plant
            for _ in range(0 if plants else rng.integers(1, 4) if blind else 1):
                estimate_eur, *two = moves.anneal(self.space, self.tariff, tree, scratch, rng, 0.0, screen_eur, 300, 1)
                plants |= set(two) & every_plant
            trial = seen.get(key := self.fingerprint(tree))
            if trial is None:
                trial = seen[key] = Trial(tree, current.verdicts.copy())
                for plant in plants:
                    judge_plant(self.space, self.tariff, self.model, tree, plant, bench, trial.verdicts[plant])
            (excess, cost_eur), (old_excess, old_eur) = trial.rank, current.rank
            if plants and not (blind or excess or old_excess):
                doubt_eur += 0.05 * (abs(cost_eur - old_eur - estimate_eur) - doubt_eur)
            if excess < old_excess or (excess == old_excess and cost_eur < old_eur + allowed_eur):
                current = trial
        return sorted(seen.values(), key=lambda trial: trial.rank)[:keep]

    def fitted_to(self, trial: Trial) -> "Search":
        """Return the search with its estimate fitted to a tree. Plants that it does not use keep their habits."""
        (tree, verdicts), before = trial, self.habits
        fed = (tree["parent"] == len(tree) - 1) & (tree["load"] > 0) & (tree["plant"] < len(verdicts))
        load = sum_by(tree["plant"][fed], tree["load"][fed], len(verdicts))
        used = verdicts[:, FLOW] > 0
        flow_kg_s, load = np.where(used, verdicts[:, FLOW], 1.0), np.where(used, load, 1.0)
        # The price of head leaps where the rating is out of reach, so it is followed by steps.
        head_eur_w = np.minimum(verdicts[:, HEAD_PRICE], 30 * before.head_eur_w + 1.0)
        found = Habits(
            flow_kg_s / (load * sizing_share(self.problem, self.space, load)),
            verdicts[:, HEAT] / (self.problem.water.heat_capacity_j_kg_k * flow_kg_s),
            head_eur_w,
            np.bincount(tree["plant"][self.space.seat], minlength=len(verdicts) + 1)[:-1].astype(float),
        )
        habits = Habits(*(np.where(used, new, old) for new, old in zip(found, before, strict=True)))
        space, tariff = price_space(self.problem, self.space, habits)
        return replace(self, space=space, habits=habits, tariff=tariff)


def new_search(problem: Problem, progress: Progress) -> Search:
    """Return a search whose estimate is a first guess."""
    space = build_space(problem)
    habits = first_habits(problem, space)
    space, tariff = price_space(problem, space, habits)
    return Search(problem, space, habits, tariff, build_model(problem, space), progress)
