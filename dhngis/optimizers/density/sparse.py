"""Sparse factorisation of many matrices that share one pattern."""

import numpy as np
from scipy.sparse import coo_array, csc_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from dhngis.physics.problem import Array, Index


def elimination_rank(start: Index, end: Index, node_count: int) -> Index:
    """Return each node's place in an order of elimination that fills in little."""
    links = coo_array((np.ones(start.size), (start.ravel(), end.ravel())), shape=(node_count, node_count))
    dominant = csc_array(links + links.T + (2 * start.size + 1) * eye_array(node_count))
    return splu(dominant, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.astype(np.int64)


class Pattern:
    """Where the blocks of a square matrix go, as rows and columns. Entries in the same place add up."""

    def __init__(self, size: int, blocks: list[tuple[Index, Index]]) -> None:
        rows, columns = (np.concatenate([block[side].ravel() for block in blocks]) for side in (0, 1))
        places, self._slot = np.unique(columns * size + rows, return_inverse=True)
        starts = np.searchsorted(places // size, np.arange(size + 1))
        entries = (np.ones(len(places)), (places % size).astype(np.intc), starts.astype(np.intc))
        self._matrix = csc_array(entries, shape=(size, size))

    def factorise(self, blocks: list[Array]) -> SuperLU:
        """Return the LU factors, eliminating the unknowns in their own order. Raises RuntimeError if singular."""
        self._matrix.data[:] = np.bincount(self._slot, np.concatenate([block.ravel() for block in blocks]))
        return splu(self._matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)
