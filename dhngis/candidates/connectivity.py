"""What hangs together in a graph of numbered vertices.

scipy and networkx can do both jobs, but importing either takes longer than preparing a whole district.
"""

import numpy as np

from dhngis.candidates.geometry import Index, Mask


def label_groups(count: int, first: Index, second: Index) -> Index:
    """Return a label for each of `count` items, equal for items that the pairs link. Lower items get theirs first."""
    root = np.arange(count)
    while (apart := root[first] != root[second]).any():
        first, second = root[first[apart]], root[second[apart]]
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while ((above := root[root]) != root).any():
            root = above
    return (np.cumsum(root == np.arange(count)) - 1)[root]


def between_wanted(ends: Index, wanted: Mask) -> Mask:
    """Return the vertices that are wanted, or lie on a way between two wanted ones that passes no vertex twice."""
    # With one more vertex linked to all that is wanted, these are the ones on a cycle through that hub.
    hub = len(wanted)
    neighbours: dict[int, list[int]] = {hub: []}
    for one, other in [*ends.tolist(), *((hub, vertex) for vertex in np.flatnonzero(wanted).tolist())]:
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)

    # Depth first from the hub. `reach` is the least depth to which any edge leads from a vertex or from below it.
    depth, reach, parent = {hub: 0}, {hub: 0}, {}
    stack = [(hub, iter(neighbours[hub]))]
    while stack:
        here, onward = stack[-1]
        for there in onward:
            if there not in depth:
                depth[there], reach[there], parent[there] = len(stack), len(stack), here
                stack.append((there, iter(neighbours[there])))
                break
            reach[here] = min(reach[here], depth[there])
        else:
            stack.pop()
            if stack:
                reach[parent[here]] = min(reach[parent[here]], reach[here])

    between = np.zeros(len(wanted), dtype=bool)
    for vertex, above in parent.items():
        between[vertex] = above == hub or (between[above] and reach[vertex] < depth[above])
    return between
