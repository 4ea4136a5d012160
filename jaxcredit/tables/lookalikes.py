"""Columns that are not read, but look like a term that a row leaves to its default.

Such a column stops the row unless its cell agrees with the default. There are three signs of one:

1. Its header is a name of the term. Any cell then counts.
2. Its header has such a name among other words, and the cell is a possible value of the term.
3. Its cells are words that only this term has, such as `Sell` or `ACT/360`.

Under a header that marks a label or an analytic, such as `book`, the last two only count together.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.tables.cells import Cell, Choice, Number, Text, squash
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.headers import OWN_PREFIX
from jaxcredit.tables.table import READ_ERROR, Table
from jaxcredit.tables.vocabulary import LGD_NAMES, OWN_WORDS, RECOVERY_NAMES, header_words, phrase

# Counts over a whole table, which the counts of its pieces add up to.
Census = Counter[tuple[str, ...]]
_NOTHING = frozenset(("", "na", "#na", "#nana", "nan", "null", "nil", "none", "n", "no", "false"))
FREQUENCY_WORDS = Choice(
    ("annual", "annually", "yearly", "semi", "semiannual", "semiannually", "quarterly", "monthly")
)
_SHARES = Number(0, 100)
_MOST_WORDS = 12  # distinct cells in a column of one term's words
_SHARE = 0.8  # of a column's cells that must be such words


class Suspect(NamedTuple):
    """Some rows of a column that is not read."""

    table: Table
    column: str
    rows: Rows

    def values(self, cell: Cell) -> Any:
        """The cells as that kind, with those that are not of it left empty."""
        return self.table.attempt(self.column, cell, self.rows)[0].values

    def are(self, cell: Cell) -> np.ndarray:
        """Where the cells are of that kind."""
        return self.table.attempt(self.column, cell, self.rows)[1]

    def match(self, test: Callable[[str], object]) -> np.ndarray:
        """Where the cells, without letter case, spaces or punctuation, pass a test."""
        codes, distinct = self.table.attempt(self.column, Text(), self.rows)[0]
        return np.array([bool(test(squash(text))) for text in distinct])[codes]

    def is_share(self, expected: Any) -> np.ndarray:
        """Where the cells are this, as a decimal or in percent, or nothing is expected."""
        given = self.values(_SHARES)
        gaps = np.minimum(np.abs(given - expected), np.abs(given / 100 - expected))
        return (gaps < 5e-5) | np.isnan(expected)


class Lookalike(NamedTuple):
    """How to know a column that may hold `term`, and what to say if it does."""

    term: str
    names: str  # a pattern for the standard words of a header
    cell: Cell  # the term's possible values
    agrees: Callable[[Suspect], np.ndarray] | None = None  # where the default is what it says
    has_words: bool = False  # whether the words of `cell` give it away under any header
    unless: str = ""  # a pattern for headers that mean something else
    advice: str = ""  # in place of how to map it
    no_is_nothing: bool = True  # whether `N` and `none` say that there is no such term
    needs_value: bool = False  # whether the name has other meanings, so that it never counts alone


def same_as(cell: Cell, default: Any) -> Callable[[Suspect], np.ndarray]:
    """A test of whether the cells are a term's default."""
    return lambda suspect: suspect.values(cell) == cell.pack([cell.parse(default)])[0]


def recovery_lookalikes(
    term: str, recovery: Callable[[Rows], Any], advice: str
) -> tuple[Lookalike, Lookalike]:
    """A recovery and a loss given default, each of which agrees if it is that of its rows."""
    found = Lookalike(term, "", _SHARES, unless="amount|value", advice=advice)
    return (
        found._replace(names=RECOVERY_NAMES, agrees=lambda x: x.is_share(recovery(x.rows))),
        found._replace(names=LGD_NAMES, agrees=lambda x: x.is_share(1 - recovery(x.rows))),
    )


def unread_columns(table: Table, read: Iterable[str]) -> list[str]:
    """The other columns of the table, without those that are marked as the user's own."""
    known = {*read, READ_ERROR, *table.consumed}
    return [name for name in table.headers if name not in known and not name.startswith(OWN_PREFIX)]


def count_words(table: Table, columns: Iterable[str], lookalikes: Iterable[Lookalike]) -> Census:
    """How many cells each column has, and how many of those are the words of each term."""
    census, worded = Census(), [each for each in lookalikes if each.has_words]
    for column in columns:
        cells = table.cells(column)
        if cells.dtype.kind in "iufbM":
            continue
        census[column, ""] = int(cells.count())
        if cells.iloc[:1000].astype(str).nunique() > _MOST_WORDS:
            continue
        suspect = Suspect(table, column, np.arange(len(table)))
        is_word = suspect.match(lambda text: re.search("[a-z]|30360", text))
        for each in worded:
            census[column, each.term] = int(np.sum(suspect.are(each.cell) & is_word))
    return census


def suspects(
    table: Table, columns: Iterable[str], lookalikes: Iterable[Lookalike], census: Census
) -> Iterator[tuple[str, Lookalike, bool]]:
    """Each column that looks like a term, and whether its header alone says so."""
    lookalikes = list(lookalikes)
    for column in columns:
        words, is_own = phrase(table.written(column)), _is_own(table, column)
        spelt = words, " ".join(header_words(str(table.written(column))))
        for each in lookalikes:
            if each.unless and re.search(rf"\b(?:{each.unless})\b", words):
                continue
            by_name = any(re.search(rf"\b(?:{each.names})\b", text) for text in spelt)
            enough = max(_SHARE * census[column, ""], 1)
            by_cells = each.has_words and census[column, each.term] >= enough
            if re.fullmatch(each.names, words):
                yield column, each, not each.needs_value
            elif (by_name and by_cells) if is_own else (by_name or by_cells):
                yield column, each, False


def stop_lookalikes(
    table: Table,
    rows: Rows,
    columns: Iterable[str],
    lookalikes: Iterable[Lookalike],
    census: Census,
    *,
    can_be_mapped: bool = False,
) -> None:
    """Fail the rows in which one of these unread columns says otherwise than a term's default."""
    for column, each, is_named in suspects(table, columns, lookalikes, census):
        open_rows = rows if each.term == column else rows[~table.filled(each.term, rows)]
        suspect = Suspect(table, column, open_rows[table.filled(column, open_rows)])
        nothing = _NOTHING if each.no_is_nothing else _NOTHING - {"n", "no", "false"}
        counts = ~suspect.match(nothing.__contains__) & (is_named or suspect.are(each.cell))
        if each.agrees and counts.any():
            counts &= ~each.agrees(suspect)
        cause = _cause(str(table.written(column)), each, can_be_mapped)
        table.fail_also(suspect.rows[counts], column, cause)


def _is_own(table: Table, column: str) -> bool:
    return not OWN_WORDS.isdisjoint(header_words(str(table.written(column))))


def _cause(header: str, lookalike: Lookalike, can_be_mapped: bool) -> str:
    term, ignore = lookalike.term, f"rename it {OWN_PREFIX + header!r}"
    advice = f"if it is that, rename it {term!r}"
    if can_be_mapped:
        advice += f' or map it ([columns] {term} = "{header}" in --map)'
        ignore = f'ignore it (ignore = ["{header}"] in --map) or {ignore}'
    return (
        f"it is not read, but looks like the {term.replace('_', ' ')}, and says otherwise than the "
        f"default; {lookalike.advice or advice}; if it is your own, {ignore}"
    )
