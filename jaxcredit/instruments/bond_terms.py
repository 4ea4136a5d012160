"""The columns that describe a bond, in the groups that the types which hold one take."""

import dataclasses
from typing import Any

import numpy as np

from jaxcredit.dates.coupons import either
from jaxcredit.dates.cycles import ACCRUAL_DATES
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.bond_cells import DayNumber, Maturity
from jaxcredit.instruments.rights import EXERCISE
from jaxcredit.instruments.terms import Terms, declared, term
from jaxcredit.tables.cells import (
    DAY_COUNT,
    RATE,
    YES_NO,
    Choice,
    Frequency,
    Moment,
    Number,
    Schedule,
)
from jaxcredit.tables.table import Parsed

# A price below 5 is taken for a decimal that was meant per 100.
CALLS = Schedule(Number(5, per=100, never=True))
PUTS = Schedule(Number(0, per=100, never=True))
# On a type that holds a swap beside its bond, these columns describe the swap.
SWAP_TERMS = ("spread", "fixing", "floating_frequency", "floating_day_count")
_RESET = Choice(("arrears", "advance"), {"in arrears": "arrears", "in advance": "advance"})


class Dated(Instrument):
    """The terms that fix when a note pays, on how much face, and to whom."""

    first_coupon: Any = term(Moment())
    last_coupon: Any = term(Moment())
    end_of_month: Any = term(YES_NO)
    accrual_dates: Any = term(Choice(ACCRUAL_DATES))
    settlement_days: Any = term(DayNumber(0, 30))
    ex_coupon_days: Any = term(DayNumber(0, 60))
    sinking: Any = term(Schedule(Number(0, 100, per=100)))


class Redeemed(Dated):
    """A bond's dates, and its price at maturity."""

    redemption: Any = term(Number(5, per=100))


class Redeemable(Redeemed):
    """A bond that may end early."""

    calls: Any = term(CALLS)
    puts: Any = term(PUTS)
    exercise: Any = term(EXERCISE, "bermudan")
    notice_days: Any = term(DayNumber(0, 366))
    make_whole: Any = term(Number(0, 1, absurd=0.1))


class OnReferenceBond(Redeemed):
    """A swap on a bond, whose own start and maturity take the usual names."""

    bond_start: Any = term(Moment())
    bond_maturity: Any = term(Maturity())


class Floating(Instrument):
    """How a floating coupon is set."""

    fixing: Any = term(RATE)
    reset: Any = term(_RESET)
    floor: Any = term(RATE)
    cap: Any = term(RATE)


class FixedToFloating(Floating):
    """A fixed coupon that may give way to a floating one."""

    float_from: Any = term(Moment())
    spread: Any = term(Schedule(RATE))
    floating_frequency: Any = term(Frequency())
    floating_day_count: Any = term(DAY_COUNT)


_EMPTY = {
    name: each.cell.pack([None])
    for kind in (Redeemable, FixedToFloating)
    for name, each in declared(kind).items()
}


def bond_of(terms: Terms, **columns: str | None) -> Terms:
    """The terms of the bond that each contract holds, with an empty cell for each that it lacks.

    A keyword names the contract's column for that term of the bond, or `None` if it has none.
    """
    nothing = np.zeros(len(terms), dtype=np.int8)
    found = {name: Parsed(nothing, empty) for name, empty in _EMPTY.items()} | terms.columns
    for name, source in columns.items():
        found[name] = terms.columns[source] if source else Parsed(nothing, _EMPTY[name])
    return Terms(found, dataclasses.replace(terms.clock, cds=False), terms.currency)


def with_column(terms: Terms, name: str, values: Any) -> Terms:
    """The same contracts with a value for each in one column."""
    column = Parsed(np.arange(len(terms)), values)
    return Terms({**terms.columns, name: column}, terms.clock, terms.currency)


def floats(bond: Terms) -> np.ndarray:
    """Marks the bonds that have floating coupons. A note with no `coupon` has no others."""
    return bond.float_from.given | ("coupon" not in bond.columns)


def is_bounded(bond: Terms) -> np.ndarray:
    """Marks the bonds whose floating coupons have a floor or a cap."""
    return bond.has("floor") | bond.has("cap")


def reference_bond(terms: Terms, **columns: str | None) -> Terms:
    """The bond under a swap, which has a `bond_start` and `bond_maturity` besides its own dates."""
    maturity = either(terms.bond_maturity.given, terms.bond_maturity, terms.maturity)
    return with_column(bond_of(terms, start="bond_start", **columns), "maturity", maturity)
