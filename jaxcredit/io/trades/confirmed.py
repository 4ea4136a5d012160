"""What FpML and Strata trades share: a row of our table, and the values that go in it."""

import datetime
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from jaxcredit.io.vendors.records import Report
from jaxcredit.tables.table import IMPORT_NOTE, READ_ERROR

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("id", "type", "issuer", "side", "notional", "currency", "maturity")
_NEEDS_UNIT = 0.25  # a decimal rate this large would be taken for a percentage without its sign


class TermError(ValueError):
    """A term that is missing, is not understood or cannot be priced."""


class Row:
    """One trade as it is read. Every problem is kept, and none stops the reading."""

    def __init__(self, place: str, identifier: str) -> None:
        self.place = place
        self.cells: dict[str, object] = {"id": identifier}
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.has_payment = False

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Record a `TermError` as a problem of this trade, and go on after the block."""
        try:
            yield
        except TermError as error:
            self.problems.append(str(error))

    def set(self, column: str, value: Callable[[], object]) -> None:
        """Fill a cell, or record why it cannot be filled."""
        with self.attempt():
            self.cells[column] = value()

    def tell_payment(self, verb: str, amount: float, currency: str, due: object) -> None:
        """Say in the row that its value leaves out a premium, which may not have been paid yet."""
        if amount:
            self.has_payment = True
            when = f"on {due}" if due else "at settlement"
            self.notes.append(f"pv leaves out {currency} {abs(amount):,.2f} {verb} {when}")


def trades_frame(name: str, rows: list[Row], report: Report) -> "pd.DataFrame":
    """The rows in our layout of trades."""
    import pandas as pd

    records = []
    for row in rows:
        record = {column: value for column, value in row.cells.items() if value not in ("", None)}
        if row.notes:
            record[IMPORT_NOTE] = "; ".join(row.notes)
        if row.problems:
            record[READ_ERROR] = f"{row.place}: {'; '.join(dict.fromkeys(row.problems))}"
        records.append(record)
    if count := sum(row.has_payment and not row.problems for row in rows):
        report.notes.append(
            f"{name}: pv leaves out the premium or upfront payment of {count:,} "
            f"trade{'s' * (count > 1)}; the column {IMPORT_NOTE} has each amount and date"
        )
    frame = pd.DataFrame(records)
    last = [column for column in (IMPORT_NOTE, READ_ERROR) if column in frame]
    others = [column for column in frame if column not in (*_FIRST, *last)]
    return frame.reindex(columns=[*_FIRST, *others, *last])


def number(text: str, label: str) -> float:
    """A finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise TermError(f"{label} {text!r} is not a number")
    return value


def notional(value: float, label: str) -> float:
    """An amount whose sign does not contradict the trade's side."""
    if value < 0:
        raise TermError(f"{label} is negative")
    return value


def rate_text(rate: float) -> str:
    """A decimal rate as a cell that cannot be misread."""
    return f"{100 * rate:.13g}%" if abs(rate) >= _NEEDS_UNIT else f"{rate:.13g}"


def checked_date(date: datetime.date | None, text: str, label: str) -> datetime.date:
    """A date that was read from `text`, if it was read and is within our range."""
    if date is None or not 1900 <= date.year < 2300:
        raise TermError(f"{label} {text!r} is not a date from 1900 to 2299")
    return date
