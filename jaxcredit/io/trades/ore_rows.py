"""A row of the trades table as it is filled from an ORE trade, with what the market adds."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxcredit.dates.days import Days, Floats, to_date
from jaxcredit.io.trades.ore_nodes import Node, RefusalError
from jaxcredit.io.trades.ore_schedules import read_schedule
from jaxcredit.io.vendors.records import Curve, MarketFacts

_SENIOR = ("SR", "SNRFOR")
_NEEDS_UNIT = 0.25
References = dict[tuple[str, str], list[tuple[str, Any]]]  # by type and id: files and elements


def iso(day: Any) -> str:
    """A day number as a date."""
    return to_date(day).isoformat()


def rate(value: float) -> str:
    """A decimal, or a percentage if it is so large that it could be taken for one."""
    return f"{100 * value:.13g}%" if abs(value) >= _NEEDS_UNIT else f"{value:.13g}"


def steps(days: Days, values: Floats) -> str:
    """One rate, or a schedule of the rates from each day on which they change."""
    changes = np.flatnonzero(np.append(True, np.diff(values) != 0))
    if changes.size == 1:
        return rate(values[0])
    return ";".join(f"{iso(days[k])}:{rate(values[k])}" for k in changes)


class Row:
    """The cells of one trade, the notes on them, and the elements that they are read from."""

    def __init__(self, trade: Node, references: References, market: MarketFacts) -> None:
        self.cells: dict[str, Any] = {}
        self.notes: list[str] = []
        self.market, self._references, self._nodes = market, references, [trade]

    def set(self, **cells: Any) -> None:
        """Fill some cells."""
        self.cells.update(cells)

    def reference(self, kind: str, name: str) -> Node:
        """The reference data of a security or an index, which may be absent."""
        tag, found = f"{kind}ReferenceData", self._references.get((kind, name), [])
        if not found:
            return Node(None, tag)
        file, datum = found[0]
        node = Node(datum.find(tag), f"{name} in {file}, {tag}")
        if len({tuple(map(str.strip, each.itertext())) for _, each in found}) > 1:
            node.refuse(f"there are {len(found)} versions of it; keep the one that applies")
        self._nodes.append(node)
        return node

    def check_all_read(self) -> None:
        """Refuse the trade if it has anything that was not read."""
        if paths := [path for node in self._nodes for path in node.unread()]:
            these = "this is not a term" if len(paths) == 1 else "these are not terms"
            raise RefusalError(f"{', '.join(dict.fromkeys(paths))}: {these} that can be priced")

    def issuer(self, node: Node, name: str, currency: str) -> Curve | None:
        """Name the issuer as the imported market does, and give its curve if it is there.

        The `name` may be `entity|tier|currency|clause`.
        """
        self.set(issuer=name, currency=currency)
        ticker, *details = name.split("|")
        curves = self.market.issuers.get(ticker, [])
        for key, detail in zip(("tier", "currency", "clause"), details, strict=False):
            curves = [each for each in curves if getattr(each, key) in ("", detail.upper())]
        curves = [each for each in curves if each.currency == currency] or curves
        curves = list({each.name: each for each in curves}.values())
        if len(curves) > 1:
            senior = [each for each in curves if each.tier in _SENIOR]
            if len(senior) != 1:
                names = ", ".join(each.name for each in curves)
                node.refuse(f"{name} could be any of the market's {names}")
            curves = senior
            self.notes.append(f"{name} has several curves, and the senior one is taken")
        if curves:
            self.set(issuer=curves[0].name)
        return curves[0] if curves else None

    def settled(self, amount: Node, date: Node) -> None:
        """Accept a fee that is nothing or has been paid. No trade type holds one that is due."""
        if not amount.number(0.0):
            return
        if self.market.day is None:
            amount.refuse(
                f"{amount.text} on {iso(date.day())} cannot be priced unless it has been paid; "
                "import the portfolio with its market file, which gives the date"
            )
        if date.day() > self.market.day:
            amount.refuse(f"{amount.text} is still due on {iso(date.day())}, and cannot be priced")

    def premiums(self, node: Node) -> None:
        """Accept the premiums of an option, in either of ORE's forms, if they have been paid."""
        for premium in node["Premiums"].all("Premium"):
            premium.skip("Currency", "PayDate")
            self.settled(premium["Amount"], premium["PayDate"])
        node.skip("PremiumCurrency", "PremiumPayDate")
        self.settled(node["PremiumAmount"], node["PremiumPayDate"])

    def position(self, node: Node) -> None:
        """The side of an option."""
        self.set(
            side=node["LongShort"].word({"Long": "buy", "Short": "sell", "L": "buy", "S": "sell"})
        )

    def option(self, node: Node, styles: Iterable[str]) -> list[int]:
        """Read an `OptionData`, and give its exercise dates."""
        self.position(node.needed())
        style = node["Style"].word({each: each.lower() for each in styles})
        node["OptionType"].only("Call", "Put")  # the legs say which way the option goes
        node["Settlement"].only("Cash", "Physical")
        node["SettlementMethod"].only("PhysicalOTC", "PhysicalCleared", "CollateralizedCashPrice")
        node["NoticePeriod"].only("0D")
        node.skip("NoticeCalendar", "NoticeConvention", "AutomaticExercise")
        for tag in ("PayOffAtExpiry", "PayoffAtExpiry"):
            if style == "european":
                node[tag].flag(False)  # exercise is at expiry either way
            else:
                node[tag].expect(False)
        self.premiums(node)
        if node["ExerciseSchedule"]:
            days = read_schedule(node["ExerciseSchedule"]).accrual.tolist()
        else:
            days = sorted(each.day() for each in node["ExerciseDates"].needed().all("ExerciseDate"))
        if not days or (style == "european" and len(days) > 1):
            node["ExerciseDates"].refuse(f"a {style} option cannot have {len(days)} dates")
        self.set(exercise=style)
        return days
