"""The tighter bound: consumers share the fixed cost of each arc, and each takes its cheapest path.

Any shares that add up to one give a bound. They are improved by multiplicative weights: whoever uses an arc is given
more of its cost. In the limit this is the multi-commodity flow relaxation.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from dhngis.optimizers.bounds.core import ROOT, Arcs
from dhngis.physics.jit import kernel
from dhngis.physics.problem import Array, Index
from dhngis.progress import Progress

_MOST_ROUNDS = 400
_FEWEST_ROUNDS = 60
_MOST_WORK = 2e9
"""Rounds times terminals, arcs and kinds of pipe. It counts work, not time, so that the bound can be repeated."""
_FIRST_STEP, _LAST_STEP = 3.0, 0.05


def path_shares(arcs: Arcs, fixed: Array, per_flow: Array, demand: Array, progress: Progress) -> Array:
    """Return each node's share of the cost of any network that brings all nodes their demand.

    ``fixed`` and ``per_flow`` are by arc and kind of pipe: an arc that is used costs one kind's fixed part, plus its
    other part times the flow. All shares are 0 if the graph is too large.
    """
    terminals = np.flatnonzero(demand > 0)
    best = np.zeros(len(demand))
    shape = (len(terminals), len(arcs.route), fixed.shape[1])
    rounds = min(_MOST_ROUNDS, int(_MOST_WORK / max(np.prod(shape, dtype=float), 1.0)))
    if rounds < _FEWEST_ROUNDS:
        return best
    weights = np.ones(shape, dtype=np.float32)
    for done, step in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, rounds)):
        if progress.should_stop:
            break
        if done % 10 == 0:
            progress("Tightening the lower bound", done / rounds)
        total = weights.sum(axis=0, dtype=np.float64)
        if done % 10 == 0:  # keeps the weights within the range of their type
            np.maximum(weights / total.astype(np.float32), 1e-6, out=weights)
            total = weights.sum(axis=0, dtype=np.float64)
        shares = _route_all(arcs, terminals, demand, fixed / total, per_flow, weights, np.exp(step))
        best = max(best, shares, key=np.sum)
    return best


@kernel
def _route_all(
    arcs: Arcs,
    terminals: Index,
    demand: Array,
    per_weight: Array,
    per_flow: Array,
    weights: NDArray[np.float32],
    growth: float,
) -> Array:
    """Return the cost of each terminal's cheapest path from the root, and raise its weights along that path."""
    count = len(demand)
    shares, cost = np.zeros(count), np.zeros(count)
    by_arc, by_kind = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for number in range(len(terminals)):
        terminal, own = terminals[number], weights[number]
        cost[:] = np.inf
        cost[terminal] = 0.0
        queue = [(0.0, terminal)]
        while queue:
            so_far, node = heapq.heappop(queue)
            if node == ROOT:
                shares[terminal] = so_far
                while node != terminal:
                    own[by_arc[node], by_kind[node]] *= growth
                    node = arcs.head[by_arc[node]]
                break
            if so_far > cost[node]:
                continue
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                tail = arcs.tail[arc]
                before = cost[tail]
                if before <= so_far:
                    continue
                for kind in range(per_flow.shape[1]):
                    further = so_far + own[arc, kind] * per_weight[arc, kind] + demand[terminal] * per_flow[arc, kind]
                    if further < cost[tail]:
                        cost[tail], by_arc[tail], by_kind[tail] = further, arc, kind
                if cost[tail] < before:
                    heapq.heappush(queue, (cost[tail], tail))
    return shares
