"""ORE's `LegData`: a fixed or floating leg, with a notional and a rate for each period."""

import re
from dataclasses import dataclass

import numpy as np

from jaxcredit.dates.day_counts import ICMA, year_fraction
from jaxcredit.dates.days import Days, Floats
from jaxcredit.io.trades.ore_nodes import Node
from jaxcredit.io.trades.ore_schedules import (
    FOLLOWING,
    ROLLS,
    Schedule,
    read_calendars,
    read_schedule,
    rolled,
    spellings,
)

_DAY_COUNTS = spellings(
    {
        "ACT/360": "A360|Actual/360|ACT/360",
        "ACT/365F": "A365|A365F|ACT/365|ACT/365.FIXED|Actual/365 (Fixed)",
        "ACT/365 Canadian": "Act/365 (Canadian Bond)",
        "30/360": "30/360 (Bond Basis)",
        "30/360 US": "30/360|T360|30/360 US|30/360 (US)|30U/360|30US/360",
        "30E/360": "30E/360|30E/360 (Eurobond Basis)",
        "ACT/ACT": "ACT/ACT|ACT|ActActISDA|ACT/ACT.ISDA|Actual/Actual (ISDA)|ActualActual (ISDA)",
        ICMA: "ActActISMA|ActActICMA|ACT/ACT.ISMA|ACT/ACT.ICMA|Actual/Actual (ISMA)|"
        "Actual/Actual (ICMA)|ActualActual (ISMA)|ActualActual (ICMA)",
    }
)
_OVERNIGHT = "SOFR|ESTER|ESTR|EONIA|SONIA|SARON|TOIS|TONAR|TONA|AONIA|CORRA|FEDFUNDS"
_TERM = "LIBOR|EURIBOR|TIBOR|BBSW|CDOR|BA|STIBOR|NIBOR|CIBOR|WIBOR|PRIBOR|HIBOR|BKBM|JIBAR"
INDEX = re.compile(
    rf"([A-Z]{{3}})-(?:(?:{_OVERNIGHT})(?:-1D|-ON)?|(?:{_TERM}|{_OVERNIGHT})-(\d+)([MY]))", re.I
)
_AMORTIZATIONS = ("FixedAmount", "RelativeToInitialNotional", "RelativeToPreviousNotional")


@dataclass(frozen=True)
class Floating:
    """What sets a floating leg's rate. Caps and floors are NaN where there are none."""

    node: Node
    index: str
    is_overnight: bool  # compounded over the period; otherwise a term rate set at its start
    caps: Floats
    floors: Floats


@dataclass(frozen=True)
class Leg:
    """A leg's terms. Each array has an entry for each period."""

    node: Node
    is_payer: bool
    currency: str
    schedule: Schedule
    paid: Days
    day_count: str
    notionals: Floats
    rates: Floats  # the fixed rate, or the spread over the index
    floating: Floating | None

    def constant(self, values: Floats, what: str) -> float:
        """The one value of something that cannot be priced if it changes."""
        if not np.array_equal(values, np.full_like(values, values[0]), equal_nan=True):
            self.node.refuse(f"its {what} changes over time, which this type cannot price")
        return float(values[0])

    @property
    def notional(self) -> float:
        """The notional of a leg that must not amortize."""
        return self.constant(self.notionals, "notional")


def read_leg(node: Node, day_count: str | None = None, *, is_debt: bool = False) -> Leg:
    """A `LegData`, whose `DayCounter` is needed unless `day_count` gives a default.

    Only a leg that `is_debt` repays its notional.
    """
    is_fixed = node.needed()["LegType"].word({"Fixed": True, "Floating": False})
    if not re.fullmatch("[A-Z]{3}", currency := node["Currency"].needed().text):
        node["Currency"].refuse(f"{currency!r} is not a code such as USD")
    schedule = read_schedule(node["ScheduleData"])
    if schedule.plain.size < 2:
        schedule.node.refuse("it has no period")
    starts, own = schedule.accrual[:-1], node["PaymentCalendar"]
    calendars = read_calendars(own) if own else schedule.calendars
    paid = rolled(schedule.accrual[1:], calendars, node["PaymentConvention"].word(ROLLS, FOLLOWING))
    node["PaymentLag"].only("0", "0D")
    node.skip("StrictNotionalDates")  # notionals that change within a period are refused
    for tag in ("Initial", "Final", "Amortizing"):
        exchange = node["Notionals"]["Exchanges"][f"Notional{tag}Exchange"]
        if exchange.flag(False) and (tag == "Initial" or not is_debt):
            exchange.refuse("an exchange of notionals cannot be priced")
    notionals = by_period(node["Notionals"], "Notional", starts)
    if notionals[0] <= 0 or notionals.min() < 0:
        node["Notionals"].refuse("a notional must be positive; Payer gives the side")
    if node["StrictNotionalDates"].flag(False) and np.ptp(notionals):
        node["StrictNotionalDates"].refuse("a notional can change only between periods")
    day_count = node["DayCounter"].word(_DAY_COUNTS, day_count)
    if is_fixed:
        rates, floating = by_period(node["FixedLegData"]["Rates"], "Rate", starts), None
    else:
        rates = by_period(node["FloatingLegData"]["Spreads"], "Spread", starts, 0.0)
        floating = _floating(node["FloatingLegData"], currency, schedule)
    for block in filter(None, node["Amortizations"].all("AmortizationData")):
        notionals = _amortized(block, notionals, schedule, rates if is_fixed else None, day_count)
    payer = node["Payer"].flag()
    return Leg(node, payer, currency, schedule, paid, day_count, notionals, rates, floating)


def listed_values(node: Node, tag: str, days: Days) -> list[Node]:
    """The element that holds on each day: by `startDate`, or else in turn, the last continuing."""
    values = [each.needed() for each in node.needed().all(tag)] or [node[tag].needed()]
    dates = [each.attribute("startDate") for each in values][1:]
    if any(dates):
        changes = [each.day() for each in dates]
        if changes != sorted(changes):
            node.refuse("its start dates do not increase")
        return [values[k] for k in np.searchsorted(changes, days, "right")]
    if len(values) > days.size:
        node.refuse(f"it has {len(values)} values for {days.size} dates")
    return values + values[-1:] * (days.size - len(values))


def by_period(node: Node, tag: str, starts: Days, default: float | None = None) -> Floats:
    """A list of numbers such as `Rates`, with one for each period."""
    if not node and default is not None:
        return np.full(starts.size, default)
    return np.array([each.number() for each in listed_values(node, tag, starts)])


def _floating(node: Node, currency: str, schedule: Schedule) -> Floating:
    index, starts = node["Index"].needed(), schedule.accrual[:-1]
    if not (match := INDEX.fullmatch(index.text)) or match[1].upper() != currency:
        index.refuse(f"{index.text!r} is not a known overnight or term rate of {currency}")
    is_overnight = not match[2]
    if match[2] and int(match[2]) * (12 if match[3].upper() == "Y" else 1) != schedule.months:
        index.refuse(f"the term of {index.text} is not that of the leg's periods")
    node["IsInArrears"].expect(is_overnight)
    if node["FixingDays"].count(0) > 2:
        node["FixingDays"].refuse("a rate fixed more than 2 days ahead cannot be priced")
    for tag in ("IsAveraged", "HasSubPeriods", "IncludeSpread", "NakedOption", "LocalCapFloor"):
        node[tag].expect(False)
    node["RateCutoff"].expect(0)
    node["Lookback"].only("0D")
    if np.any(by_period(node["Gearings"], "Gearing", starts, 1.0) != 1):
        node["Gearings"].refuse("a gearing other than 1 cannot be priced")
    caps, floors = (by_period(node[f"{tag}s"], tag, starts, np.nan) for tag in ("Cap", "Floor"))
    return Floating(node, index.text, is_overnight, caps, floors)


def _amortized(
    block: Node, notionals: Floats, schedule: Schedule, rates: Floats | None, day_count: str
) -> Floats:
    """The notionals with one `AmortizationData`, which replaces those from its start on."""
    kind = block["Type"].word({each: each for each in (*_AMORTIZATIONS, "Annuity")})
    value, days, left = block["Value"].number(), schedule.accrual, notionals.copy()
    start = block["StartDate"].day() if block["StartDate"] else days[0]
    end = block["EndDate"].day() if block["EndDate"] else days[-1]
    months = block["Frequency"].months() if block["Frequency"] else 0
    interest = np.zeros(left.size)
    if kind == "Annuity":
        if rates is None:
            block.refuse("an Annuity on a floating rate repays amounts that are not yet known")
        whole = np.diff(days) * schedule.frequency
        interest = (
            rates * year_fraction(np.array([day_count]), days[None, :-1], days[None, 1:], whole)[0]
        )
    elif months > schedule.months:
        # ORE's versions differ on what is outstanding in the periods between repayments.
        block["Frequency"].refuse("repayments less frequent than coupons are not read")
    if kind.startswith("Relative") and not 0 <= value <= 1:
        block["Value"].refuse("it is not a share from 0 to 1")
    for k in np.flatnonzero(days[1:-1] >= start) + 1:
        due = {
            "RelativeToInitialNotional": value * left[0],
            "RelativeToPreviousNotional": value * left[k - 1],
        }.get(kind, value - interest[k - 1] * left[k - 1])
        left[k] = left[k - 1] - due * (days[k] < end)
    if block["Underflow"].flag(False) and left.min() < 0:
        block["Underflow"].refuse("a negative notional cannot be priced")
    return np.maximum(left, 0.0)
