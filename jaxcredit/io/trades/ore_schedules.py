"""The dates of ORE's `ScheduleData`, from its rules or its list."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from jaxcredit.dates.calendars import NONE, WEEKENDS, advance
from jaxcredit.dates.days import Days, add_months, month_start, split
from jaxcredit.io.trades.ore_nodes import Node

UNADJUSTED, FOLLOWING, MODIFIED, PRECEDING = (
    "unadjusted",
    "following",
    "modified_following",
    "preceding",
)


def spellings(words: dict[str, str]) -> dict[str, str]:
    """Each of our words under each of ORE's, which are given with `|` between them."""
    return {theirs: ours for ours, listed in words.items() for theirs in listed.split("|")}


ROLLS = spellings(
    {
        UNADJUSTED: "U|Unadjusted|INDIFF|NONE|NotApplicable",
        FOLLOWING: "F|Following",
        MODIFIED: "MF|ModifiedFollowing|Modified Following|MODIFIEDF|MODFOLLOWING",
        PRECEDING: "P|Preceding",
    }
)
_CALENDARS = spellings(
    {
        NONE: "NULLCALENDAR",
        WEEKENDS: "WEEKENDSONLY",
        "TARGET": "TARGET|TGT|EUR|EUTA",
        "US": "US|USA|USD|US-SET|US SETTLEMENT|NYB|USNY",
        "UK": "UK|GB|GBR|GBP|LNB|GBLO|UK SETTLEMENT",
        "Tokyo": "JP|JPN|JPY|TKB|JPTO|JAPAN",
        "Zurich": "CH|CHE|CHF|ZUB|CHZU|SWITZERLAND",
        "Sydney": "AU|AUS|AUD|SYB|AUSY|AUSTRALIA",
        "Toronto": "CA|CAN|CAD|TRB|CATO|CANADA",
    }
)
_RULES = spellings(
    {"forward": "Forward", "backward": "Backward", "cds": "CDS|CDS2015", "imm": "TwentiethIMM"}
)
_PERPETUAL_MONTHS = 1200  # how much of a schedule without an end is laid out


@dataclass(frozen=True)
class Schedule:
    """The boundaries of a leg's periods."""

    node: Node
    plain: Days  # before they are moved to business days
    accrual: Days
    months: int  # of a regular period; 0 if there is none
    calendars: tuple[str, ...]
    end_of_month: bool = False
    is_standard_cds: bool = False
    is_perpetual: bool = False

    @property
    def frequency(self) -> int:
        """Payments a year."""
        if not self.months or 12 % self.months:
            self.node.refuse("its periods are not of 1, 2, 3, 4, 6 or 12 months")
        return 12 // self.months


def read_calendars(node: Node) -> tuple[str, ...]:
    """A calendar, or several whose holidays are joined."""
    names = [name.strip() for name in re.split("[,_]", node.text.upper())] if node else []
    if unknown := [name for name in names if name not in _CALENDARS]:
        node.refuse(f"the holidays of {unknown[0]!r} are not known")
    return tuple(dict.fromkeys(_CALENDARS[name] for name in names)) or (NONE,)


def rolled(days: ArrayLike, calendars: tuple[str, ...], roll: str) -> Days:
    """Each day moved to a business day of all the calendars."""
    start = moved = np.asarray(days, dtype=np.int64)
    if roll == MODIFIED:
        later, earlier = (rolled(start, calendars, way) for way in (FOLLOWING, PRECEDING))
        return np.where(split(later)[0] == split(start)[0], later, earlier)
    way: Literal["preceding", "following"] = "preceding" if roll == PRECEDING else "following"
    while roll != UNADJUSTED:
        before = moved
        for name in calendars:
            moved = advance(np.array([name]), moved[None], 0, way)[0]
        if len(calendars) == 1 or np.array_equal(before, moved):
            break
    return moved


def month_end(days: ArrayLike) -> Days:
    """The last day of each day's month."""
    return month_start(split(days)[0] + 1) - 1


def read_schedule(node: Node) -> Schedule:
    """A `ScheduleData` of one `Rules` or one `Dates`."""
    node.needed().attribute("name")
    if bool(node["Rules"]) == bool(node["Dates"]):
        node.refuse("it must have either Rules or Dates")
    schedule = _from_rules(node["Rules"]) if node["Rules"] else _from_dates(node["Dates"])
    if np.any(np.diff(schedule.accrual) <= 0):
        schedule.node.refuse("its dates do not increase")
    return schedule


def _from_dates(node: Node) -> Schedule:
    days = np.array([each.day() for each in node["Dates"].needed().all("Date")], dtype=np.int64)
    calendars = read_calendars(node["Calendar"])
    accrual = rolled(days, calendars, node["Convention"].word(ROLLS, UNADJUSTED))
    node.skip("EndOfMonth")  # it changes none of the dates
    usual = round(float(np.median(np.diff(days))) / 30.4) if days.size > 1 else 0
    months = node["Tenor"].months() if node["Tenor"] else usual
    days = _unrolled(days, months, (*calendars, WEEKENDS))
    at_ends = bool(days.size > 2 and np.all(days[1:-1] == month_end(days[1:-1])))
    return Schedule(node, days, accrual, months, calendars, at_ends)


def _unrolled(days: Days, months: int, calendars: tuple[str, ...]) -> Days:
    """The regular dates that roll to the listed ones after the first, if there are any."""
    for anchor in range(days.size - 1, max(days.size - 13, 0), -1):
        grid = add_months(days[anchor], months * (np.arange(days.size) - anchor))
        for roll in (UNADJUSTED, FOLLOWING, MODIFIED):
            same = rolled(grid, calendars, roll) == days
            if same[1:].all():
                return np.append(grid[0] if same[0] else days[0], grid[1:])
    return days


def _from_rules(node: Node) -> Schedule:
    start, ending = node["StartDate"].day(), node["EndDate"]
    calendars, roll = read_calendars(node["Calendar"]), node["Convention"].word(ROLLS, MODIFIED)
    months, rule = node["Tenor"].months(), node["Rule"].word(_RULES, "forward")
    first, last = (node[tag].day() if node[tag] else None for tag in ("FirstDate", "LastDate"))
    if not ending:
        end, rule = int(add_months(first or start, _PERPETUAL_MONTHS)), "forward"
    elif ending.text[-1:].upper() in ("M", "Y") and rule != "cds":
        end = int(add_months(start, ending.months()))
    elif (end := ending.day()) <= start:
        ending.refuse("it is not after the StartDate")
    for tag in ("RemoveFirstDate", "RemoveLastDate", "AdjustEndDateToPreviousMonthEnd"):
        node[tag].expect(False)
    rolls = [roll, node["TermConvention"].word(ROLLS, roll)]
    at_ends = node["EndOfMonth"].flag(False)
    if rule in ("cds", "imm"):
        if months != 3:
            node["Tenor"].refuse("the standard dates of a CDS are 3M apart")
        plain, at_ends = _twentieths(start, end, rule == "cds", calendars, roll), False
        rolls[1] = UNADJUSTED if rule == "cds" else rolls[1]
    else:
        low, high = first or start, last or end
        if not start <= low <= high <= end:
            node.refuse("its FirstDate and LastDate are not in order between its start and end")
        seed, step = (low, months) if rule == "forward" else (high, -months)
        grid = add_months(seed, step * np.arange(1, (high - low) // (28 * months) + 2))
        business_end = rolled([month_end(seed)], calendars, PRECEDING)[0]
        if at_ends := at_ends and bool(seed >= business_end):
            grid = month_end(grid)
            rolls = [each if each == UNADJUSTED else MODIFIED for each in rolls]
        plain = np.unique([start, low, *grid[(grid > low) & (grid < high)], high, end])
    accrual = np.append(rolled(plain[:-1], calendars, rolls[0]), 0)
    accrual[-1] = rolled(plain[-1:], calendars, rolls[1])[0]
    # A stub that rolls onto its neighbour is no period.
    kept = np.ones(plain.size, bool)
    kept[1:-1] = (accrual[1:-1] > accrual[0]) & (accrual[1:-1] < accrual[-1])
    return Schedule(
        node, plain[kept], accrual[kept], months, calendars, at_ends, rule == "cds", not ending
    )


def _twentieths(start: int, end: int, whole: bool, calendars: tuple[str, ...], roll: str) -> Days:
    """The roll dates of CDS to the first from `end` on, with a `whole` first period or a stub."""
    first, last = split([start, end])[0] // 3
    grid = month_start(3 * np.arange(first - 2, last + 2) + 2) + 19
    grid = grid[: np.searchsorted(grid, end) + 1]
    if whole:
        return grid[np.searchsorted(rolled(grid, calendars, roll), start, "right") - 1 :]
    return np.append(start, grid[grid > start])
