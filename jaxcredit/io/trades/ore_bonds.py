"""ORE's bonds and callable bonds, whose terms are in the trade or in the reference data."""

import numpy as np

from jaxcredit.io.trades.ore_coupons import set_coupons
from jaxcredit.io.trades.ore_legs import INDEX, by_period, listed_values, read_leg
from jaxcredit.io.trades.ore_nodes import Node
from jaxcredit.io.trades.ore_rows import Row, iso
from jaxcredit.io.trades.ore_schedules import read_calendars, read_schedule

_DESCRIPTIVE = (
    *("IssuerId", "CreditGroup", "IssueDate", "SubType", "IncomeCurveId", "VolatilityCurveId"),
    *("PriceQuoteMethod", "PriceQuoteBaseValue", "PriceType", "CreditRisk"),
)


def bond(data: Node, row: Row) -> None:
    """A `BondData`."""
    _bond(data, row.reference("Bond", data["SecurityId"].text), row)


def callable_bond(data: Node, row: Row) -> None:
    """A `CallableBondData`."""
    static = row.reference("CallableBond", data["BondData"]["SecurityId"].text)
    _bond(data["BondData"].needed(), static["BondData"], row)
    styles = set()
    for column, tag in (("calls", "CallData"), ("puts", "PutData")):
        if rights := _either(data, static, tag):
            styles.add(_rights(rights, column, row))
    if len(styles) > 1:
        data.refuse("its calls and puts must be both American or both Bermudan")
    if styles:
        row.set(exercise=styles.pop())


def _either(data: Node, static: Node, tag: str) -> Node:
    """The trade's own element, or else that of the reference data."""
    if data[tag] or not static:
        static.skip(tag)
        return data[tag]
    return static[tag]


def _bond(data: Node, static: Node, row: Row) -> None:
    row.set(type="bond")
    security, scale = data["SecurityId"].text, data["BondNotional"].number(1.0)
    for each in (data, static):
        each.skip(*_DESCRIPTIVE)
    if own := list(filter(None, data.all("LegData"))):
        static.skip("LegData")
    calendars = read_calendars(_either(data, static, "Calendar"))
    if legs := [read_leg(each, is_debt=True) for each in own or static.all("LegData")]:
        set_coupons(legs, calendars, scale, row)
        currency = legs[0].currency
    elif data["FaceAmount"]:
        row.set(notional=scale * data["FaceAmount"].number(), coupon=0, calendar=calendars[0])
        row.set(side="buy", maturity=iso(data["MaturityDate"].day()))
        currency = data["Currency"].needed().text
    else:
        data.refuse(f"it has no LegData, and no reference data were given for {security!r}")
    if row.cells["notional"] < 0:
        side = "sell" if row.cells["side"] == "buy" else "buy"
        row.set(notional=-row.cells["notional"], side=side)
    row.set(settlement_days=_either(data, static, "SettlementDays").count(0))
    if row.cells["settlement_days"] and calendars != (row.cells["calendar"],):
        row.notes.append("settlement_days are counted on the coupons' calendar; pv is unaffected")

    curve, credit = (_either(data, static, tag) for tag in ("ReferenceCurveId", "CreditCurveId"))
    if curve and not (INDEX.fullmatch(curve.text) and curve.text.upper().startswith(currency)):
        curve.refuse(
            f"it discounts on {curve.text}, and a market has only the swap curve of {currency}"
        )
    if not credit:
        credit.refuse("it is missing, and a bond needs an issuer's curve; a hazard of 0 will do")
    issuer = row.issuer(credit, credit.text, currency)
    if spread := row.market.spreads.get(security):
        data["SecurityId"].refuse(
            f"the market file gives {security} a yield spread of {spread:g}, which cannot be priced"
        )
    recovery = row.market.recoveries.get(security)
    can_default = not issuer or any(quote.value for quote in issuer.quotes)
    if recovery is not None and can_default and recovery != (issuer and issuer.recovery):
        data["SecurityId"].refuse(
            f"the market file gives {security} a recovery of {recovery:g}, "
            f"and a bond can have only that of its issuer, {row.cells['issuer']}"
        )


def _rights(node: Node, column: str, row: Row) -> str:
    """Fill `calls` or `puts`, and give the `exercise`."""
    days = read_schedule(node["ScheduleData"]).accrual
    if not days.size:
        node["ScheduleData"].refuse("it has no dates")
    meanings = {"American": "american", "Bermudan": "european"}  # ours for just the listed dates
    styles = {each.word(meanings) for each in listed_values(node["Styles"], "Style", days)}
    if len(styles) > 1:
        node["Styles"].refuse("a mix of American and Bermudan exercise cannot be priced")
    for each in listed_values(node["PriceTypes"], "PriceType", days):
        each.only("Clean")
    for each in listed_values(node["IncludeAccruals"], "IncludeAccrual", days):
        each.expect(True)
    style, prices = styles.pop(), 100 * by_period(node["Prices"], "Price", days)
    if np.any((prices < 5) | (prices > 500)):
        node["Prices"].refuse("a price is a share of the notional, such as 1.02")
    maturity = row.cells["maturity"]  # any date sorts before "perpetual"
    entries = [(iso(day), price) for day, price in zip(days, prices, strict=True)]
    sign = 1 if column == "calls" else -1
    if any(day >= maturity and sign * (price - 100) < 0 for day, price in entries):
        node["Prices"].refuse("a right at maturity that changes the redemption cannot be priced")
    cells = [f"{day}:{price:.13g}" for day, price in entries if day < maturity]
    if style == "american" and iso(days[-1] + 1) < maturity:
        cells.append(f"{iso(days[-1] + 1)}:none")
    row.set(**{column: ";".join(cells)})
    return style
