"""Cells that describe a bond in words, such as `FLOATING`, which its terms do not bear out."""

import re

import numpy as np

from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.terms import Term, declared
from jaxcredit.tables.cells import Choice, Number, Schedule, Text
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
        if table.cells(column).dtype.kind != "O" or words & OWN_WORDS:
            continue
        suspect = Suspect(table, column, rows)
        features = _FEATURES | (
            {"float_from": "fixed" if is_rate_type else "(?!)"} if floats else {}
        )
        for term, pattern in features.items():
            unmet = suspect.match(re.compile(pattern).fullmatch)
            unmet &= term == "type" or ~table.filled(term, rows)
            _stop_feature(suspect, unmet, "" if term == "type" or floats else term)
        for pattern in _FEATURES["type"].split("|")[:4]:
            if pattern in words:
                _stop_feature(suspect, suspect.are(FLAG), "")
        if "coupon" in table.headers and not floats:
            steps = suspect.match(re.compile("step(?:up|down|cpn|coupon)?").fullmatch)
            coupons = table.attempt("coupon", Schedule(Number()), rows)[0].values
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
