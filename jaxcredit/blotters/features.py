"""Cells that describe a bond in words, such as `FLOATING`, which its terms do not bear out."""

import re

import numpy as np

from jaxcredit.dates.when import DATE
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.terms import Term, declared
from jaxcredit.tables.cells import Choice, Moment, Number, Schedule, Text
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.lookalikes import Suspect
from jaxcredit.tables.table import Table
from jaxcredit.tables.vocabulary import OWN_WORDS, header_words, phrase

FLAG = Choice(("yes", "y", "true", "x", "1"))
# Words that describe a bond, and the term without which it cannot be such a bond.
_FEATURES = {
    "calls": "callable|callsink|callput|perpcall",
    "puts": "putt?able|callput",
    "sinking": "sinkable|sinkingfund|callsink|amorti[sz]ing",
    "float_from": "float(?:ing|er)?(?:rate)?|frn|variable|fix(?:ed)?(?:to)?float(?:ing)?",
    "type": "convertible|exchangeable|pik|payinkind|(?:inflation|index)linked|linker|coco",
}


def stop_features(table: Table, rows: Rows, columns: list[str], kind: type[Instrument]) -> None:
    """Fail the bonds that a cell calls floating or callable, say, and whose terms do not."""
    if "calls" not in declared(kind):
        return
    floats = declared(kind).get("spread", Term(Text(), None, False)).required
    for column in columns:
        header = str(table.written(column))
        words = set(header_words(header))
        is_rate_type = bool(re.fullmatch(r"(?:coupon|rate|interest) type", phrase(header)))
        if words & OWN_WORDS:
            continue
        suspect = Suspect(table, column, rows)
        _stop_flags(suspect, phrase(header).replace(" ", ""), floats)
        if table.cells(column).dtype.kind != "O":
            continue
        features = _FEATURES | (
            {"float_from": "fixed" if is_rate_type else "(?!)"} if floats else {}
        )
        for term, pattern in features.items():
            unmet = suspect.match(re.compile(pattern).fullmatch)
            unmet &= term == "type" or ~table.filled(term, rows)
            _stop_feature(suspect, unmet, "" if term == "type" or floats else term)
        if "coupon" in table.headers and not floats:
            steps = suspect.match(re.compile("step(?:up|down|cpn|coupon)?").fullmatch)
            _stop_steps(suspect, steps)


def _stop_flags(suspect: Suspect, header: str, floats: bool) -> None:
    """The same, where the header names the feature and the cell says that the bond has it."""
    if re.search(_FEATURES["type"], header):
        _stop_feature(suspect, suspect.are(FLAG), "")
    elif re.fullmatch("perp(?:etual)?", header):
        is_dated = ~suspect._replace(column="maturity").match(re.compile("perp").match)
        _stop_feature(suspect, suspect.are(FLAG) & is_dated, "perpetual as its maturity")
    elif re.fullmatch("step(?:up|down)?(?:coupon|date|rate)*", header) and not floats:
        is_given = suspect.are(FLAG) | (suspect.values(Number()) > 0)
        _stop_steps(suspect, is_given | (suspect.values(Moment()).kind == DATE))


def _stop_steps(suspect: Suspect, steps: np.ndarray) -> None:
    if steps.any():
        coupons = suspect._replace(column="coupon").values(Schedule(Number()))
        _stop_feature(suspect, steps & coupons.is_constant, "a schedule of coupons")


def _stop_feature(suspect: Suspect, unmet: np.ndarray, term: str) -> None:
    table, column, rows = suspect.table, suspect.column, suspect.rows[unmet]
    advice = "write frn as its type, or give float_from" if term == "float_from" else f"give {term}"
    cells = table.cells(column).iloc[rows].tolist()
    table.fail_also(
        rows,
        column,
        lambda k: (
            f"it says {cells[k]!r}, and the row's terms do not; "
            f"{advice if term else 'this type cannot price that'}; to price it as it stands, "
            f'ignore the column (ignore = ["{table.written(column)}"] in --map)'
        ),
    )
