"""The cuts at each distance from the plants: whatever lies beyond one must be fed through it."""

import numpy as np

from dhngis.optimizers.arcs import Arcs, cheapest_paths
from dhngis.physics.problem import Array, Mask


def distance_cuts(arcs: Arcs, length_m: Array, source: Mask, demand: Array) -> tuple[Array, Array]:
    """Return the thickness and the demand of each connected piece of what lies beyond some distance."""
    count = len(demand)
    distance_m = cheapest_paths(arcs, length_m, source).cost
    beyond = np.flatnonzero(np.isfinite(distance_m) & (distance_m > 0))

    # Walking inwards, each node becomes the leader of the pieces that it touches, whose cuts end there.
    starts, order = arcs.by_head(count)
    first, tail = starts.tolist(), arcs.tail[order].tolist()
    leader, behind, inner_m = [-1] * count, demand.tolist(), np.zeros(count)
    for node in beyond[np.argsort(-distance_m[beyond])].tolist():
        leader[node] = node
        for piece in tail[first[node] : first[node + 1]]:
            if leader[piece] < 0:
                continue
            while leader[piece] != piece:
                leader[piece] = leader[leader[piece]]
                piece = leader[piece]
            if piece != node:
                leader[piece], inner_m[piece] = node, distance_m[node]
                behind[node] += behind[piece]
    return (distance_m - inner_m)[beyond], np.array(behind)[beyond]
