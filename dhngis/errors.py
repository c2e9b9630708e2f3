"""The exceptions that users meet, and the phrases that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class DhngisError(Exception):
    """Something that the user can put right; the message says what and how."""


class InputError(DhngisError, ValueError):
    """A file, feature or setting is wrong. The command line exits with 2."""


class InfeasibleError(DhngisError):
    """No design meets the limits. The command line exits with 3."""


def name_some(names: Iterable[object], *, most: int = 3) -> str:
    """Return a short list such as "a, b, c and 11 more"."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def count_of(count: int, noun: str) -> str:
    """Return "1 building" or "1,204 buildings"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggest(wrong: str, known: Iterable[object]) -> str:
    """Return a sentence with the nearest known name, or with the choices if none is near."""
    by_lower = {str(name).lower(): str(name) for name in known}
    nearest = get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0.6)
    if nearest:
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return f"Choose from {name_some(by_lower.values(), most=15)}." if by_lower else "There is none to choose from."
