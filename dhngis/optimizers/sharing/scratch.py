"""Room to work in for the compiled estimate, which makes no arrays of its own.

Code that counts no references to arrays compiles several times faster, and runs faster too.
"""

from typing import NamedTuple

import numpy as np

from dhngis.physics.jit import step
from dhngis.physics.problem import Array, Index


class Scratch(NamedTuple):
    """Tables whose rows are long enough for all nodes, consumers or plants. Each has one user at a time."""

    places: Index
    network: Array
    consumers: Array
    spare: Array
    relations: Array


def new_scratch(room: int) -> Scratch:
    """Return tables with rows of this length."""
    places = np.zeros((11, room), dtype=np.int64)
    return Scratch(places, np.zeros((12, room)), np.zeros((4, room)), np.zeros((3, room)), np.zeros((6, room)))


@step
def clear(table: Array, size: int) -> None:
    """Fill the start of every row with zeros."""
    for row in range(table.shape[0]):
        for i in range(size):
            table[row, i] = 0.0
