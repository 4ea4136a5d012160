"""The names of ratings."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

_SCALE = ("aaa", "aa", "a", "bbb", "baa", "bb", "ba", "b", "ccc", "caa", "cc", "ca", "c")
_NOTCHES = {"+": -1, "1": -1, "": 0, "2": 0, "-": 1, "3": 1}
_GRADE = re.compile(rf"({'|'.join(_SCALE)})([-+123]?)(?:[-/]c+a?)?")  # CCC/C and Ca-C are ranges


def rating_key(name: object) -> str:
    """A rating without its letter case or spaces. Signs count: `A-` is not `A`."""
    return re.sub(r"[\s_]+", "", str(name)).replace("\N{MINUS SIGN}", "-").casefold()


def rating_numbers(names: Iterable[str], ratings: Sequence[str]) -> np.ndarray:
    """Each name's place among the `ratings`, by `rating_key`, or -1."""
    places = {rating_key(name): k for k, name in enumerate(ratings)}
    return np.array([places.get(rating_key(name), -1) for name in names], dtype=int)


def not_rated(name: str, ratings: Sequence[str]) -> str:
    """The cause to give for a rating that the matrix lacks."""
    return f"the transition matrix has no rating {name!r}; use one of {', '.join(ratings)}"


def best_first(names: list[str]) -> list[str]:
    """Agency grades in order of quality, as a pivot table sorts by letter. Others as they are."""
    ranks = {
        name: (_SCALE.index(grade[1]), _NOTCHES[grade[2]])
        for name in names
        if (grade := _GRADE.fullmatch(rating_key(name)))
    }
    return sorted(names, key=ranks.__getitem__) if len(ranks) == len(names) else names
