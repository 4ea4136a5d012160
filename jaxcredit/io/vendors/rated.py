"""The tables of a market by rating: a transition matrix, yields by rating and issuers' ratings."""

import re
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.dates.when import DATE, MONTHS, YEARS, Time
from jaxcredit.errors import InputError
from jaxcredit.io.transitions import read_transitions
from jaxcredit.io.vendors.columns import Quoted
from jaxcredit.io.vendors.records import Curve, Quote, tenor_text
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import RATE, Moment

if TYPE_CHECKING:
    import pandas as pd

NAME = "a table by rating"
_RATING = re.compile(r"(A{1,3}|B{1,3}|C{1,3}|Aaa|Aa|Baa|Ba|Caa|Ca)[-+123]?([/-]C+)?(\s*\(%\))?")
_DEFAULT = ("d", "default", "def", "d/sd")
_DEFAULT_FREE = ("govt", "government", "treasury", "ust", "risk free")
_RATINGS = ("rating", "simple rating", "credit rating", "issuer rating")
_MOST_DECIMAL = 0.3  # the median of a table of yields; above it they are percentages


def recognises(source: Source) -> bool:
    """Whether the file is one of these tables."""
    if len(_ratings(source)) > 1:
        return bool(source.column(*_DEFAULT)) or "tenor" in source.headers
    return bool("issuer" in source.headers and source.column(*_RATINGS)) and not source.column(
        "notional", "exposure"
    )


def days(source: Source) -> set[int]:
    """The layouts have no date."""
    return set()


def read(source: Source, day: int) -> list[Curve]:
    """The default-free curve of a table of yields. The rest goes in the source's `tables`."""
    import pandas as pd

    if len(_ratings(source)) < 2:
        column, rows = source.column(*_RATINGS), source.rows
        names, ratings = source.texts("issuer", rows, required=True), source.texts(column, rows)
        source.table.raise_first()
        source.reads_only({"issuer", column})
        source.tables["issuers"] = pd.DataFrame({"issuer": names, "rating": ratings})
        return []
    if not source.column(*_DEFAULT):
        return _yields(source)
    matrix = read_transitions(source.path)
    source.left_out.clear()  # the heading of a horizon is no footnote
    states = [*map(_best, matrix.ratings), "D"]
    frame = pd.DataFrame(np.asarray(matrix.probabilities)[: len(states) - 1], columns=states)
    frame.insert(0, "from", states[:-1])
    source.tables["transitions"] = frame.round(15).assign(horizon=float(matrix.horizon))
    return []


def _best(rating: str) -> str:
    """A bucket such as CCC/C goes by its best rating, which is what the other tables call it."""
    return re.sub(r"[/-]C+$", "", rating)


def _ratings(source: Source) -> dict[str, str]:
    found = {name: _RATING.fullmatch(header.strip()) for name, header in source.headers.items()}
    return {
        name: _best(match[0].removesuffix(match[3] or "").strip())
        for name, match in found.items()
        if match
    }


def _yields(source: Source) -> list[Curve]:
    """As in CreditMetrics, the yields are those of zeros, compounded yearly."""
    import pandas as pd

    table, ratings, free = source.table, _ratings(source), source.column(*_DEFAULT_FREE)
    if not free:
        raise InputError(f"{source.name}: yields by rating need a column Govt, to give spreads")
    columns = [free, *ratings]
    sizes = pd.to_numeric(pd.concat(map(table.cells, columns)), errors="coerce")
    unit = "%" if sizes.median() > _MOST_DECIMAL else ""
    zeros = {x: np.log1p(table.parse(x, Quoted(RATE, unit), required=True).values) for x in columns}
    when = table.parse("tenor", Moment(), required=True).values
    table.fail(np.flatnonzero(when.kind == DATE), "tenor", "it is not a term such as 5Y")
    for name, values in zeros.items():
        table.fail(np.flatnonzero(np.isnan(values)), name, "a yield is needed")
    table.raise_first()
    source.reads_only({"tenor", *columns})
    tenors = [
        Time(MONTHS, 12 * amount)
        if kind == YEARS and (12 * amount).is_integer()
        else Time(kind, amount)
        for kind, amount in zip(when.kind.tolist(), when.amount.tolist(), strict=True)
    ]
    if not (currency := source.currency()):
        raise InputError(f"{source.name}: it names no currency; give --currency")
    source.tables["rating_curves"] = _spreads(currency, tenors, ratings, zeros, free)
    source.report.notes.append(
        f"{source.name}: its yields were read as those of zeros, compounded yearly"
        + ", in percent" * bool(unit)
    )
    quotes = [
        Quote("zero", t, round(x, 15)) for t, x in zip(tenors, zeros[free].tolist(), strict=True)
    ]
    return [Curve("rates", currency, source.name, currency, quotes=quotes)]


def _spreads(
    currency: str,
    tenors: list[Time],
    ratings: dict[str, str],
    zeros: dict[str, np.ndarray],
    free: str,
) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (currency, rating, tenor_text(tenor), round(spread, 15))
        for name, rating in ratings.items()
        for tenor, spread in zip(tenors, (zeros[name] - zeros[free]).tolist(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["currency", "rating", "tenor", "quote"])
