"""Rows that would be misread in the tables of CDS quotes to convert and of credit exposures."""

from collections.abc import Iterable, Sequence

import numpy as np

from jaxcredit.blotters.features import FLAG
from jaxcredit.blotters.lookalikes import position_lookalikes
from jaxcredit.dates.days import Floats
from jaxcredit.tables import plausible
from jaxcredit.tables.cells import DAY_COUNT, Frequency
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.layouts import LAYOUTS
from jaxcredit.tables.lookalikes import (
    Lookalike,
    count_words,
    recovery_lookalikes,
    same_as,
    stop_lookalikes,
    unread_columns,
)
from jaxcredit.tables.table import Table
from jaxcredit.tables.vocabulary import DAY_COUNT_NAMES, FREQUENCY_NAMES

_CONVERTED = (
    *("maturity", "coupon", "quoted_spread", "upfront", "recovery", "notional", "currency"),
    *("side", "start", "frequency", "day_count", "calendar", "id", "issuer", "type"),
)
_RECOVERY_ADVICE = "give a column recovery, which is 1 less the loss given default"


def stop_misread_conversions(table: Table, recovery: Floats, currency: str) -> None:
    """For `convert_quotes`. `currency` is the market's, if it has only one."""
    rows = np.arange(len(table))
    found = (
        *position_lookalikes(True, lambda chosen: np.full(len(chosen), currency)),
        *recovery_lookalikes("recovery", recovery.__getitem__, _RECOVERY_ADVICE),
        _frequency(4),
        Lookalike("day_count", DAY_COUNT_NAMES, DAY_COUNT, same_as(DAY_COUNT, "ACT/360"), True),
    )
    _stop(table, _CONVERTED, rows, found)
    _judge(table, "coupon", rows, plausible.FEE._replace(tiny=0.0))
    if "quoted_spread" in table.headers and table.headers["quoted_spread"][1]:
        _judge(table, "quoted_spread", rows, plausible.QUOTED_SPREAD)


def stop_misread_exposures(
    table: Table, recovery: Floats, currency: np.ndarray, *, revalue: bool
) -> None:
    """For `portfolio_loss`, given the recovery and the currency that each row would have."""
    rows, layout = np.arange(len(table)), LAYOUTS["positions"]
    read = (*layout.words, *layout.values, "calls", "puts")
    found = (
        *position_lookalikes(False, currency.__getitem__),
        *recovery_lookalikes("recovery", recovery.__getitem__, _RECOVERY_ADVICE),
    )
    _stop(table, read, rows, found)
    if revalue:
        bonds, advice = rows[table.filled("maturity", rows)], "only plain bonds can be revalued"
        names = r"(?:first |next )?(?:call|put)(?: date| price| schedule)?"
        rights = Lookalike("calls", names, FLAG, advice=advice)
        _stop(table, read, bonds, (_frequency(2), rights))
        low = bonds[np.isin(currency[bonds], list(plausible.LOW_RATE_CURRENCIES))]
        _judge(table, "coupon", low, plausible.COUPON)


def _frequency(usual: int) -> Lookalike:
    return Lookalike("frequency", FREQUENCY_NAMES, Frequency(), same_as(Frequency(), usual))


def _stop(table: Table, read: Iterable[str], rows: Rows, found: Sequence[Lookalike]) -> None:
    if columns := unread_columns(table, read):
        stop_lookalikes(table, rows, columns, found, count_words(table, columns, found))


def _judge(table: Table, column: str, rows: Rows, scale: plausible.Scale) -> None:
    if column in table.headers:
        found = plausible.graded(table, column, rows, scale)
        found.judge(found.census())
