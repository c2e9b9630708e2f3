"""An id of its own for every feature."""

from collections import Counter

import numpy as np

from dhngis.candidates.geometry import Index, Mask
from dhngis.readers.values import Texts


def unique_ids(given: Texts, prefix: str, *, first: int = 1, order: Index | None = None) -> tuple[Texts, Mask]:
    """Return ids with the empty ones filled in and copies numbered, and which were copies.

    Of several rows with one id, the first in `order` keeps it.
    """
    ids, repeated = given.copy(), np.zeros(len(given), dtype=bool)
    taken, in_use, suffix = set(given), set(), Counter[str]()
    for row in range(len(given)) if order is None else order:
        name = stem = given[row] or f"{prefix}{row + first}"
        repeated[row] = given[row] in in_use
        while name in taken and (repeated[row] or given[row] is None):
            suffix[stem] += 1
            name = f"{stem}-{suffix[stem] + 1}"
        ids[row] = name
        taken.add(name)
        in_use.add(name)
    return ids, repeated
