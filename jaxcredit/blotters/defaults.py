"""Whether a cell that is not read says what a term's default comes to anyway."""

from collections.abc import Callable

import numpy as np

from jaxcredit.dates.days import add_months, split
from jaxcredit.dates.when import DATE
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.terms import Term, declared
from jaxcredit.tables.cells import Frequency, Moment, Number, Schedule
from jaxcredit.tables.lookalikes import Suspect, same_as

# What a term with no default of its own comes to.
_USUAL = {
    "redemption": 100,
    "accrual_dates": "unadjusted",
    "reset": "arrears",
    "floating_frequency": 4,
    "floating_day_count": "ACT/360",
}


def agreement(
    kind: type[Instrument], name: str, term: Term, today: int
) -> Callable[[Suspect], np.ndarray] | None:
    """The test of whether a cell says what the term's default comes to anyway."""
    if name in ("start", "first_coupon", "last_coupon"):
        return lambda suspect: _is_regular(suspect, kind, name, today)
    if name in ("calls", "puts"):
        return lambda suspect: is_zero(suspect) | _is_maturity(suspect)
    if name in ("floor", "cap") and "float_from" in declared(kind):
        return lambda suspect: ~suspect.table.filled("float_from", suspect.rows) & is_zero(suspect)
    if name in ("notice_days", "exercise") and "calls" in declared(kind):
        usual = same_as(term.cell, term.default or 0)
        return lambda suspect: usual(suspect) | ~_has_rights(suspect)
    if term.default is None and name in _USUAL:
        return same_as(term.cell, _USUAL[name])
    if term.default is None or isinstance(term.cell, Schedule):
        return None if name in ("floor", "fixing") else is_zero
    return same_as(term.cell, term.default)


def is_zero(suspect: Suspect) -> np.ndarray:
    return suspect.values(Number()) == 0


def _has_rights(suspect: Suspect) -> np.ndarray:
    return suspect.table.filled("calls", suspect.rows) | suspect.table.filled("puts", suspect.rows)


def _is_maturity(suspect: Suspect) -> np.ndarray:
    when, maturity = suspect.values(Moment()), suspect._replace(column="maturity").values(Moment())
    return (when.kind == DATE) & (maturity.kind == DATE) & (when.amount >= maturity.amount)


def _is_regular(suspect: Suspect, kind: type[Instrument], name: str, today: int) -> np.ndarray:
    """Whether dates lie on the schedule that runs back from maturity, or too far back to matter."""
    when, maturity = suspect.values(Moment()), suspect._replace(column="maturity").values(Moment())
    day, end = when.days(today), maturity.days(today, cds=kind._rolls_like_cds)
    usual = declared(kind).get("frequency", Term(Frequency(), None, False)).default or 2
    frequency = suspect._replace(column="frequency").values(Frequency())
    period = (12 / np.nan_to_num(frequency, nan=usual)).astype(int)
    back = split(end)[0] - split(day)[0]
    on_schedule = (back % period == 0) & (add_months(end, -back) == day)
    if name != "start":
        return (when.kind == DATE) & (on_schedule | ((day <= today) & (name == "first_coupon")))
    if kind._rolls_like_cds or "frequency" not in declared(kind):
        return (when.kind == DATE) & (day <= today + 1)
    periods_left = (split(end)[0] - split(np.array(today))[0]) // period
    running = add_months(end, -periods_left * period)
    running = np.where(running > today, add_months(end, -(periods_left + 1) * period), running)
    return (when.kind == DATE) & (day <= running)
