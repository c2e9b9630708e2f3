"""Packings of cuts: sets of nodes that water must enter, each charging the routes that lead into it."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dhngis.optimizers.bounds.core import ROOT, Arcs
from dhngis.physics.jit import kernel
from dhngis.physics.problem import Array, Index, Mask


def steiner_shares(arcs: Arcs, route_weight: Array, demand: Array, tries: int = 1) -> tuple[Array, Array]:
    """Return each node's share of the weight of any network that reaches all nodes with a demand.

    Also return the weight that is left on each arc, which a network pays on top where it uses the arc.

    This is Wong's dual ascent. What a cut charges is divided among the nodes in it by their demand. The result
    depends on the order of the nodes, so further tries shuffle them, and the best is kept.
    """
    rng = np.random.default_rng(0)
    terminals = np.flatnonzero(demand > 0)
    best = np.zeros(len(demand)), route_weight[arcs.route]
    for _ in range(tries):
        slack = route_weight[arcs.route]
        shares = demand * _ascend(arcs.first, arcs.tail, slack, demand, terminals)
        if shares.sum() > best[0].sum():
            best = shares, slack
        terminals = rng.permutation(terminals)
    return best


@kernel
def _ascend(first: Index, tail: Index, slack: Array, demand: Array, terminals: Index) -> Array:
    """Grow a cut around each terminal, the narrow ones first. Return what each node is charged per unit of demand."""
    count = len(demand)
    charge = np.zeros(count)
    active = np.zeros(count, np.bool_)
    for terminal in terminals:
        active[terminal] = True
    active[ROOT] = True
    width = np.zeros(count, np.int64)
    inside = np.zeros(count, np.bool_)
    members, border = np.zeros(count, np.int64), np.zeros(len(tail), np.int64)
    widest, growing = 1, True
    while growing:
        growing = False
        for terminal in terminals:
            if terminal != ROOT and active[terminal]:
                if width[terminal] <= widest:
                    width[terminal] = _grow(
                        terminal, widest, first, tail, slack, demand, charge, active, inside, members, border
                    )
                growing = True
        widest += 1 + widest // 8
    return charge


@kernel
def _grow(
    terminal: int,
    widest: int,
    first: Index,
    tail: Index,
    slack: Array,
    demand: Array,
    charge: Array,
    active: Mask,
    inside: Mask,
    members: Index,
    border: Index,
) -> int:
    """Raise the cut of all nodes that reach the terminal by used-up arcs, until more than ``widest`` arcs enter it.

    The terminal retires when the cut meets the root or another active terminal. Return the cut's width.
    """
    members[0], inside[terminal] = terminal, True
    size, scanned, width = 1, 0, 0
    demand_inside, charged, step = 0.0, 0.0, 0.0
    while active[terminal]:
        while scanned < size and active[terminal]:
            node = members[scanned]
            scanned += 1
            demand_inside += demand[node]
            charge[node] -= charged
            active[terminal] = node == terminal or not active[node]
            for arc in range(first[node], first[node + 1]):
                if slack[arc] > 0:
                    border[width] = arc
                    width += 1
                elif not inside[tail[arc]]:
                    members[size], inside[tail[arc]] = tail[arc], True
                    size += 1
        entering, step = 0, np.inf
        for place in range(width):
            arc = border[place]
            if not inside[tail[arc]]:
                border[entering] = arc
                entering += 1
                step = min(step, slack[arc])
        width = entering
        active[terminal] = active[terminal] and width > 0
        if width > widest or not active[terminal]:
            break
        charged += step / demand_inside
        for place in range(width):
            arc = border[place]
            slack[arc] -= step
            if slack[arc] <= 0 and not inside[tail[arc]]:
                members[size], inside[tail[arc]] = tail[arc], True
                size += 1
    for place in range(size):
        inside[members[place]] = False
        if place < scanned:
            charge[members[place]] += charged
    return width


def distance_cuts(arcs: Arcs, route_weight: Array, demand: Array) -> tuple[Array, Array]:
    """Return the thickness and the demand of each connected piece of what lies beyond some distance from the root."""
    count = len(demand)
    weight = route_weight[arcs.route]
    lightest_first = np.argsort(weight)
    _, single = np.unique((arcs.tail * count + arcs.head)[lightest_first], return_index=True)
    single = lightest_first[single]
    ends = arcs.tail[single].astype(np.int32), arcs.head[single].astype(np.int32)
    distance = dijkstra(csr_array((weight[single], ends), shape=(count, count)), indices=ROOT)
    beyond = np.flatnonzero(np.isfinite(distance) & (distance > 0))

    # Walking inwards, each node becomes the leader of the pieces that it touches, whose cuts end there.
    first, tail = arcs.first.tolist(), arcs.tail.tolist()
    leader, behind, ends_at = [-1] * count, demand.tolist(), [ROOT] * count
    for node in beyond[np.argsort(-distance[beyond])].tolist():
        leader[node] = node
        for piece in tail[first[node] : first[node + 1]]:
            if leader[piece] < 0:
                continue
            while leader[piece] != piece:
                leader[piece] = leader[leader[piece]]
                piece = leader[piece]
            if piece != node:
                leader[piece] = ends_at[piece] = node
                behind[node] += behind[piece]
    return distance[beyond] - distance[ends_at][beyond], np.array(behind)[beyond]
