"""Wong's dual ascent: sets of nodes that water must enter, each charging the arcs that lead into it.

No arc is charged more than its cost, and every network enters each set, so the charges add up to a lower bound.
"""

from typing import NamedTuple

import numpy as np

from dhngis.optimizers.arcs import Arcs
from dhngis.physics.jit import kernel
from dhngis.physics.problem import Array, Index, Mask

_KEPT_PER_ARC = 200
"""Bounds the memory of the cuts that are kept."""


class Packing(NamedTuple):
    shares: Array
    """By node: its part of the bound. What a set charges is divided among the nodes in it by their demand."""
    slack: Array
    """By arc: the cost that is left, which a network pays on top where it uses the arc."""
    cuts: list[Index]
    """The arcs that enter each set, if they were asked for."""


def dual_ascent(
    arcs: Arcs, cost: Array, source: Mask, demand: Array, *, tries: int = 1, keep_cuts: bool = False
) -> Packing:
    """Return a bound on the cost of any arcs that lead from the sources to all nodes with a demand.

    The result depends on the order of the nodes, so further tries shuffle them, and the best is kept.
    """
    first, order = arcs.by_head(len(demand))
    rng, terminals = np.random.default_rng(0), np.flatnonzero((demand > 0) & ~source)
    best = Packing(np.zeros(len(demand)), cost, [])
    for _ in range(tries):
        # The first number counts the others: each cut's arcs, and -1 after it.
        log = np.zeros(1 + keep_cuts * _KEPT_PER_ARC * len(cost), np.int64)
        slack = cost[order]
        shares = demand * _ascend(first, arcs.tail[order], slack, demand, source, terminals, log)
        if shares.sum() > best.shares.sum():
            logged = log[1 : 1 + log[0]]
            cuts = [order[cut[:-1]] for cut in np.split(logged, np.flatnonzero(logged < 0) + 1)[:-1]]
            best = Packing(shares, slack[np.argsort(order)], cuts)
        terminals = rng.permutation(terminals)
    return best


@kernel
def _ascend(
    first: Index, tail: Index, slack: Array, demand: Array, source: Mask, terminals: Index, log: Index
) -> Array:
    """Grow a cut around each terminal, the narrow ones first. Return what each node is charged per unit of demand."""
    count = len(demand)
    charge = np.zeros(count)
    active = source.copy()
    for terminal in terminals:
        active[terminal] = True
    width = np.zeros(count, np.int64)
    inside = np.zeros(count, np.bool_)
    members, border = np.zeros(count, np.int64), np.zeros(len(tail), np.int64)
    widest, growing = 1, True
    while growing:
        growing = False
        for terminal in terminals:
            if active[terminal]:
                if width[terminal] <= widest:
                    width[terminal] = _grow(
                        terminal, widest, first, tail, slack, demand, charge, active, inside, members, border, log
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
    log: Index,
) -> int:
    """Raise the cut of all nodes that reach the terminal by used-up arcs, until more than ``widest`` arcs enter it.

    The terminal retires when the cut meets a source or another active terminal. Return the cut's width.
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
        if log[0] + width + 1 < len(log):
            for place in range(width):
                log[log[0] + 1 + place] = border[place]
            log[0] += width + 1
            log[log[0]] = -1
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
