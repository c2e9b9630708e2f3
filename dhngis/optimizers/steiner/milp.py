"""The shortest network as a MILP over directed cuts, which are added as they are found to be violated."""

import math

import numpy as np
from scipy import sparse

from dhngis.optimizers.solvers.linear import LinearProgram
from dhngis.optimizers.steiner.cuts import packed_cuts, violated_cuts
from dhngis.optimizers.steiner.graph import Graph
from dhngis.optimizers.steiner.paths import grow_forest, within_reach
from dhngis.physics.problem import Array, Mask
from dhngis.progress import Progress

_GAP = 1e-6
# Limits on work rather than on time, so that the same problem always gives the same network.
_MOST_ROUNDS = 150
_MOST_BRANCHINGS = 10
_MOST_NODES = 200


def shortest_forest(graph: Graph, cost: Array, progress: Progress) -> Mask:
    """Return the arcs of the cheapest forest that serves every terminal, or of the best one found in time."""
    best = grow_forest(graph, cost)
    bound, reduced_cost, cuts = packed_cuts(graph, cost)

    def consider(guide: Array) -> None:
        """Grow a forest that prefers the arcs which the guide rates near 1."""
        nonlocal best
        forest = grow_forest(graph, (cost + _GAP) * (1 + _GAP - np.clip(guide, 0, 1)))
        if cost @ forest < cost @ best:
            best = forest

    def is_proven() -> bool:
        return bool(cost @ best <= bound * (1 + _GAP))

    consider(0.9 * (reduced_cost == 0))
    if is_proven() or progress.should_stop:
        return best
    allowed = best | within_reach(graph, reduced_cost, float(cost @ best) - bound)
    program = LinearProgram(cost, np.zeros(len(cost)), allowed.astype(float))
    _add_degree_rows(program, graph)
    first_cut = program.row_count
    program.add_covers(cuts)

    branchings = 0
    for _ in range(_MOST_ROUNDS):
        if (relaxed := program.relax(progress)) is None:
            break
        has_risen, bound = relaxed.cost > bound * (1 + _GAP), max(bound, relaxed.cost)
        consider(relaxed.values)
        if is_proven():
            break
        if has_risen:
            program.drop_slack_covers(first_cut)
        allowed &= best | (relaxed.cost + relaxed.reduced_cost <= cost @ best)
        program.set_bounds(np.zeros(len(cost)), allowed.astype(float))
        cuts = violated_cuts(graph, relaxed.values, progress)
        if not cuts:
            branchings += 1
            result = program.branch(allowed, progress, gap=_GAP, most_nodes=_MOST_NODES, start=best.astype(float))
            for solution in result.solutions:
                consider(solution)
                cuts += violated_cuts(graph, solution, progress)
            if result.proven and result.solutions:
                bound = max(bound, float(cost @ result.solutions[-1]))
            if is_proven() or not cuts or branchings == _MOST_BRANCHINGS:
                break
        program.add_covers(cuts)
    return best


def _add_degree_rows(program: LinearProgram, graph: Graph) -> None:
    """One arc enters a node at most; a junction passes on what enters it; an arc is fed by another route."""
    arcs, count = graph.arcs, len(graph.arcs.route)
    each = np.arange(count)
    entering, leaving, of_route = (
        sparse.csr_array((np.ones(count), (row, each)), shape=(max(graph.node_count, row.max() + 1), count))
        for row in (arcs.head, arcs.tail, arcs.route)
    )
    no_plant, is_terminal = np.isinf(graph.supply_c), np.isfinite(graph.need_c)
    program.add_rows(entering, (no_plant & is_terminal).astype(float), 1.0)
    program.add_rows((leaving - entering)[np.flatnonzero(~is_terminal)], 0.0, math.inf)
    program.add_rows((entering[arcs.tail] - of_route[arcs.route])[each[no_plant[arcs.tail]]], 0.0, math.inf)
