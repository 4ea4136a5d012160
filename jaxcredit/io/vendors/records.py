"""What is found in the files, and what is said about them."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from jaxcredit.dates.days import to_date
from jaxcredit.dates.when import DATE, DAYS, MONTHS, YEARS, Time

_LISTED = 6


class Quote(NamedTuple):
    """A row of `rates.csv` or `credit.csv`, or a swaption's volatility."""

    instrument: str
    tenor: Time
    value: float
    coupon: float | None = None
    term: int = 0  # the months of a swaption's swap; its `tenor` is the expiry
    start: Time | None = None  # of a deposit or a swap that does not start at spot


@dataclass
class Curve:
    """The quotes of one currency or issuer, or the `error` for which it is left out."""

    kind: Literal["rates", "credit", "swaptions"]
    name: str
    source: str
    currency: str = ""
    tier: str = ""
    clause: str = ""
    label: str = ""  # what `--curve` calls a curve of rates
    recovery: float | None = None
    quotes: list[Quote] = field(default_factory=list)
    error: str = ""
    index_factor: float | None = None


@dataclass
class MarketFacts:
    """What the files of a market say about the trades that are imported with them."""

    has_trades: bool = False  # set before the market is read
    day: int | None = None
    issuers: dict[str, list[Curve]] = field(default_factory=dict)  # by the files' ticker
    spreads: dict[str, float] = field(default_factory=dict)  # by security
    recoveries: dict[str, float] = field(default_factory=dict)  # by security
    deposits: dict[tuple[str, int], float] = field(default_factory=dict)  # by currency and months
    # Black volatilities of options on CDS, by name and term and then by the day of expiry.
    volatilities: dict[tuple[str, str], dict[int, float]] = field(default_factory=dict)


@dataclass
class Report:
    """Everything that an import has to say."""

    read: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    left_out: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    used: dict[str, set[str]] = field(
        default_factory=lambda: defaultdict(set)
    )  # where each flag acted
    offered: set[str] = field(default_factory=set)  # the curves that `--curve` could name
    market: MarketFacts = field(default_factory=MarketFacts)

    def remarks(self) -> list[str]:
        """What was left out, resolved by a rule, or is still missing."""
        lines = []
        for source, counts in self.left_out.items():
            if kinds := [_counted(count, kind) for kind, count in (+counts).most_common()]:
                lines.append(f"{source}: left out {', '.join(kinds)}")
        return [*lines, *self.notes, *(f"Still missing: {each}" for each in self.missing)]


def _counted(count: int, kind: str) -> str:
    one = re.sub(r"\b(line|row|cell|column|quote|rate)s\b", r"\1", kind, count=1)
    return f"{count:,} {one if count == 1 else kind}"


def listed(words: list[str]) -> str:
    """The first few of some words, and how many more there are."""
    more = f" and {len(words) - _LISTED:,} more" if len(words) > _LISTED else ""
    return ", ".join(words[:_LISTED]) + more


def tenor_text(tenor: Time) -> str:
    """A time as `parse_time` reads it."""
    if tenor.kind not in (DAYS, MONTHS):
        return str(to_date(int(tenor.amount))) if tenor.kind == DATE else f"{tenor.amount:.15g}"
    count = int(tenor.amount)
    size, large, small = {MONTHS: (12, "Y", "M"), DAYS: (7, "W", "D")}[tenor.kind]
    return f"{count // size}{large}" if count and not count % size else f"{count}{small}"


def length(tenor: Time) -> float:
    """Roughly the days in a tenor, to sort by."""
    return tenor.amount * {MONTHS: 30.4, YEARS: 365}.get(tenor.kind, 1)
