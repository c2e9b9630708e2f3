"""The first stage of the search: join plants to networks, and networks to each other, while that pays."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dhngis.optimizers.sharing.estimate import estimate_eur
from dhngis.optimizers.sharing.links import Linker
from dhngis.optimizers.sharing.model import Model, Plan, Rated
from dhngis.optimizers.sharing.tuning import PATIENCE, tune
from dhngis.physics import graph
from dhngis.physics.problem import Array, Index, Mask, Problem

_NEAREST_NETWORKS = 3
_LARGE_ROUTES = 5_000
"""Beyond this many routes, fewer ways and coarser shares are tried."""


class _Join(NamedTuple):
    hope_eur: float
    """The most that it could save."""
    plants: tuple[int, ...]
    """One from each network that takes part; a plant that is not in use stands for itself."""
    link: Index


def rate(model: Model, plan: Plan) -> Rated:
    """Return a plan with its estimate. The first pass only finds the sizes that the heat losses depend on."""
    first_eur = estimate_eur(model, plan, 2 * PATIENCE, False)
    return Rated(estimate_eur(model, plan, PATIENCE, False) if np.isfinite(first_eur) else first_eur, plan)


class Joiner:
    """Tries joins, the most hopeful first, and keeps every plan that it makes in ``found``."""

    def __init__(self, problem: Problem, model: Model, price_eur: Array, spent: Callable[[], bool]) -> None:
        self.problem, self.model, self.price_eur, self.spent = problem, model, price_eur, spent
        self.large = len(price_eur) > _LARGE_ROUTES
        self.found: list[Rated] = []
        self._rng = np.random.default_rng(0)
        self._tried: set[int] = set()

    def improve(self, current: Rated, strays: int) -> None:
        """Apply the joins that pay, round after round. ``strays`` more trunks are tried for each mix of waters."""
        while not self.spent():
            linker = Linker(self.problem, self.model, current.plan, self.price_eur)
            gains = [
                gain
                for join in sorted(self._joins(linker), key=lambda join: -join.hope_eur)
                for gain in self._try_join(linker, join, strays)
            ]
            gains.sort(key=lambda gain: -gain[0])
            before, touched = current, np.zeros(self.problem.node_count, dtype=bool)
            for rank, (gain_eur, nodes, part) in enumerate(gains):
                if gain_eur > 0 and not (nodes & touched).any():
                    merged = rate(self.model, self._merge(current.plan, nodes, part))
                    if merged.cost_eur < current.cost_eur:
                        current, touched = merged, touched | nodes
                        self.found.append(merged)
                elif not self.large and rank < 20:
                    self.found.append(rate(self.model, self._merge(before.plan, nodes, part)))
            if current is before:
                return

    def _joins(self, linker: Linker) -> Iterator[_Join]:
        """Yield the pairs that could pay for their link and, among few plants, all of them together."""
        plan, supply = linker.plan, self.model.supply
        root = plan.sketch.root[supply.node]
        networks = [int(plant) for plant in np.unique(root[root >= 0]) if plan.output.heat_w[:, root == plant].any()]
        idle = np.flatnonzero(~plan.controls.open).tolist()
        links: dict[tuple[int, int], Index] = {}
        for plant in networks + idle:
            if self.spent():
                return
            paths = linker.paths_from(plant)
            self.model.work[0] += 4 * len(self.price_eur)
            cost_eur = {n: np.where(linker.nodes_of(n), paths.cost, np.inf) for n in networks if n != plant}
            for other in sorted(cost_eur, key=lambda n: cost_eur[n].min())[:_NEAREST_NETWORKS]:
                if np.isfinite(cost_eur[other].min()) and (other, plant) not in links:
                    links[plant, other] = paths.back_from(int(cost_eur[other].argmin()))[1]
        joins = [
            _Join(self._hope_eur(plan, pair) - self.price_eur[link].sum(), pair, link) for pair, link in links.items()
        ]
        yield from (join for join in joins if join.hope_eur > 0)
        if len(links) > 1 and not self.large:
            everyone = tuple(sorted({plant for pair in links for plant in pair}))
            if self._hope_eur(plan, everyone) > 0:
                yield _Join(0.0, everyone, np.concatenate(sorted(links.values(), key=len)))

    def _members(self, plan: Plan, plants: tuple[int, ...]) -> Mask:
        """Return these plants and the open ones that share a network with any."""
        root = plan.sketch.root[self.model.supply.node]
        members = plan.controls.open & np.isin(root, root[list(plants)]) & (root >= 0)
        members[list(plants)] = True
        return members

    def _hope_eur(self, plan: Plan, plants: tuple[int, ...]) -> float:
        """Return what these plants would save if all heat and capacity came at their lowest prices."""
        supply, members = self.model.supply, self._members(plan, plants)
        heat_w, heat_eur_w = plan.output.heat_w[:, members], supply.heat_eur_w[:, members]
        installed_w, capacity_eur_w = heat_w.max(axis=0), supply.capacity_eur_w[members]
        overloaded = (installed_w > 0.999 * supply.capacity_w[members]).any()
        if overloaded or (self.model.streets.tolerance < np.inf)[self.problem.routes.required].any():
            return 1e300 * (1 + overloaded)  # relief for a plant or an existing pipe is worth any price
        # One large network has a lower peak than two small ones.
        simultaneous = self.model.demand.simultaneous
        least_w = installed_w.sum() * (simultaneous[-1] if (installed_w > 0).sum() > 1 else 1.0)
        hope_eur = (heat_w * (heat_eur_w - heat_eur_w.min(axis=1, keepdims=True))).sum()
        hope_eur += installed_w @ capacity_eur_w - least_w * capacity_eur_w.min()
        return float(hope_eur + supply.fixed_eur[members][installed_w > 0].sum() - supply.fixed_eur[members].min())

    def _try_join(self, linker: Linker, join: _Join, strays: int) -> Iterator[tuple[float, Mask, Plan]]:
        """Yield, for each way to join, what it saves, the nodes that it replaces, and a plan of that part alone."""
        if self.spent():
            return
        problem, model, routes = self.problem, self.model, self.problem.routes
        nodes = np.any([linker.nodes_of(plant) for plant in join.plants], axis=0)
        part, members = linker.plan.copy(), self._members(linker.plan, join.plants)
        part.built[:] &= nodes[routes.start] | routes.required
        part.connected[:] &= nodes[problem.consumers.node]
        part.controls.open[:] &= members
        before_eur = estimate_eur(model, part, PATIENCE, False)
        for built in self._ways(linker, join, part, strays):
            key = hash((built.tobytes(), members.tobytes(), part.connected.tobytes()))
            if self.spent() or key in self._tried:
                continue
            self._tried.add(key)
            trial = part.copy()
            trial.built[:] = built | routes.required
            trial.controls.open[:] = members
            trial.controls.installed_w[members] = model.supply.capacity_w[members]
            trial.controls.ceiling[:, members] = 1.0
            network = graph.parts(problem, trial.built)[model.supply.node]
            tuner = tune(model, trial, network, self.spent, points=5 if self.large else 12, step=0.02)
            if np.isfinite(tuner.cost_eur):
                yield before_eur - tuner.cost_eur, nodes, tuner.plan

    def _ways(self, linker: Linker, join: _Join, part: Plan, strays: int) -> Iterator[Mask]:
        routes, supply_c = self.problem.routes, self.model.supply.supply_c
        order = np.concatenate([np.flatnonzero(part.built), join.link])
        yield graph.greedy_forest(self.problem.node_count, routes.start, routes.end, order)
        cool, hot = sorted(join.plants[:2], key=lambda plant: supply_c[plant])
        mixing = supply_c[cool] < supply_c[hot]
        apart = self.model.supply.node[cool] != self.model.supply.node[hot]
        if len(join.plants) == 2 and apart and (mixing or not self.large):
            for rng in [None] + [self._rng] * (strays * mixing):
                if not self.spent():
                    yield from linker.trunks(cool, hot, rng)

    def _merge(self, plan: Plan, nodes: Mask, part: Plan) -> Plan:
        """Return the plan with the networks on these nodes replaced by a part."""
        merged, routes = plan.copy(), self.problem.routes
        merged.built[:] = (plan.built & ~nodes[routes.start]) | part.built
        merged.size[part.built & ~routes.required] = part.size[part.built & ~routes.required]
        merged.output.consumer_kg_s[:, part.connected] = part.output.consumer_kg_s[:, part.connected]
        plants = nodes[self.model.supply.node]
        for whole, piece in zip(
            (*merged.controls, *merged.output[:-1]), (*part.controls, *part.output[:-1]), strict=True
        ):
            whole[..., plants] = piece[..., plants]
        return merged
