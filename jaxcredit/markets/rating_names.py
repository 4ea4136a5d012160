"""The names of ratings."""

import re

_SCALE = ("aaa", "aa", "a", "bbb", "baa", "bb", "ba", "b", "ccc", "caa", "cc", "ca", "c")
_NOTCHES = {"+": -1, "1": -1, "": 0, "2": 0, "-": 1, "3": 1}
_GRADE = re.compile(rf"({'|'.join(_SCALE)})([-+123]?)(?:[-/]c+a?)?")  # CCC/C and Ca-C are ranges


def rating_key(name: object) -> str:
    """A rating without its letter case or spaces. Signs count: `A-` is not `A`."""
    return re.sub(r"[\s_]+", "", str(name)).replace("\N{MINUS SIGN}", "-").casefold()


def best_first(names: list[str]) -> list[str]:
    """Agency grades in order of quality, as a pivot table sorts by letter. Others as they are."""
    ranks = {
        name: (_SCALE.index(grade[1]), _NOTCHES[grade[2]])
        for name in names
        if (grade := _GRADE.fullmatch(rating_key(name)))
    }
    return sorted(names, key=ranks.__getitem__) if len(ranks) == len(names) else names
