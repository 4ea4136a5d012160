"""ORE's default swaps on one name or an index, and the options on them."""

import numpy as np

from jaxcredit.dates.calendars import WEEKENDS, advance
from jaxcredit.dates.days import add_months
from jaxcredit.io.trades.ore_legs import Leg, read_leg
from jaxcredit.io.trades.ore_nodes import Node
from jaxcredit.io.trades.ore_rows import Row, iso, rate, steps
from jaxcredit.io.trades.ore_schedules import FOLLOWING, rolled

_WEIGHT_ROUNDING = 1e-4


def cds(data: Node, row: Row) -> None:
    """A `CreditDefaultSwapData`."""
    row.set(type="cds")
    _swap(data, row)
    if data["FixedRecoveryRate"]:
        row.set(fixed_recovery=rate(data["FixedRecoveryRate"].number()))


def index_cds(data: Node, row: Row) -> None:
    """An `IndexCreditDefaultSwapData`."""
    row.set(type="cds_index")
    _swap(data, row)
    _apply_factor(data, row)


def cds_option(data: Node, row: Row) -> None:
    """A `CreditDefaultSwapOptionData`."""
    row.set(type="cds_option")
    swap = data["CreditDefaultSwapData"]
    coupon = _option(data, swap, data["Term"], row)
    swap["UpfrontFee"].expect(0)
    data["StrikeType"].only("Spread")
    strike = data["Strike"].number(coupon)
    row.set(strike=rate(strike), knock_out="yes" if data["KnockOut"].flag(True) else "no")
    if strike != coupon:
        row.set(coupon=rate(coupon))


def index_option(data: Node, row: Row) -> None:
    """An `IndexCreditDefaultSwapOptionData`. Without a strike, an upfront fee implies a price."""
    row.set(type="cds_index_option")
    swap = data["IndexCreditDefaultSwapData"]
    coupon = _option(data, swap, data["IndexTerm"], row)
    data["KnockOut"].expect(False)
    data.skip("TradeDate", "FrontEndProtectionStartDate")  # they matter only after a default
    if _apply_factor(swap, row) < 1:
        swap["CreditCurveId"].refuse("an option on an index that has had defaults is not read")
    fee, strike = swap["UpfrontFee"], data["Strike"]
    is_price = data["StrikeType"].word({"Spread": False, "Price": True}, bool(fee and not strike))
    if strike or not is_price:
        fee.expect(0)
    if is_price:
        row.set(strike_price=f"{100 * strike.number(1 - fee.number(0.0)):.13g}")
    else:
        row.set(strike=rate(strike.number(coupon)))
    row.set(coupon=rate(coupon))


def _contract(data: Node, row: Row) -> Leg:
    """What a swap and the swap under an option share."""
    leg = read_leg(data.needed()["LegData"], "ACT/360")
    if leg.floating:
        leg.node["LegType"].refuse("the fee of a default swap must be Fixed")
    entity, name = data["ReferenceInformation"], data["CreditCurveId"].text
    parts = [entity[tag].text for tag in ("ReferenceEntityId", "Tier", "Currency", "DocClause")]
    if not name and not entity:
        data["CreditCurveId"].needed()
    row.issuer(data["CreditCurveId"], name or "|".join(filter(None, parts)), leg.currency)
    data.skip("IssuerId", "ReferenceObligation", "UpfrontDate", "IndexStartDateHint")
    data["SettlesAccrual"].expect(True)
    data["RebatesAccrual"].expect(True)
    data["ProtectionPaymentTime"].only("atDefault")
    if not data["ProtectionPaymentTime"]:
        data["PaysAtDefaultTime"].expect(True)
    data.skip("PaysAtDefaultTime")
    data["CashSettlementDays"].count(3)
    leg.node["LastPeriodDayCounter"].only(
        "A360 (Incl Last)", "Actual/360 (Incl Last)", "ACT/360 (Incl Last)"
    )
    row.set(
        notional=leg.notional,
        maturity=iso(leg.schedule.accrual[-1]),
        frequency=leg.schedule.frequency,
        day_count=leg.day_count,
        calendar=_calendar(leg),
    )
    return leg


def _calendar(leg: Leg) -> str:
    """The calendar on which a standard swap has the leg's dates."""
    schedule = leg.schedule
    if schedule.is_perpetual:
        schedule.node["EndDate"].needed()
    plain = add_months(schedule.accrual[-1], -schedule.months * np.arange(leg.paid.size + 1)[::-1])
    for name in (*schedule.calendars, WEEKENDS):
        ours = rolled(plain[1:], (name,), FOLLOWING)
        same = np.array_equal(ours, leg.paid) and np.array_equal(ours[:-1], schedule.accrual[1:-1])
        if same and plain[0] <= schedule.accrual[0]:
            return name
    return schedule.node.refuse(
        "a default swap's dates must run back from its end and roll to the following business day"
    )


def _swap(data: Node, row: Row) -> None:
    leg = _contract(data, row)
    schedule, today = leg.schedule, row.market.day
    starts = np.minimum(schedule.plain, schedule.accrual)[:-1]
    row.set(side="buy" if leg.is_payer else "sell", start=iso(schedule.accrual[0]))
    row.set(coupon=steps(starts, leg.rates))
    row.settled(data["UpfrontFee"], data["UpfrontDate"])
    start, cover = int(schedule.accrual[0]), data["ProtectionStart"]
    covered = cover.day() if cover else start
    if today is None:
        row.notes += [f"protection is taken to have begun; it does on {iso(covered)}"] * (
            covered > start
        )
    elif max(covered, today + 1) != max(start, today + 1):
        cover.refuse(f"protection from {iso(covered)} with fees from {iso(start)} cannot be priced")
    traded = (
        data["TradeDate"].day() if data["TradeDate"] else covered - (not schedule.is_standard_cds)
    )
    settles = advance(np.array([WEEKENDS]), [traded], data["CashSettlementDays"].count(3))[0]
    if today is not None and start < traded <= today < settles:
        since = schedule.accrual[schedule.accrual <= traded + 1][-1]
        rebate = leg.notional * leg.rates[0] * (traded + 1 - since) / 360
        row.notes.append(
            f"pv leaves out the accrued {rebate:.2f} that is rebated on {iso(settles)}"
        )


def _option(data: Node, swap: Node, term: Node, row: Row) -> float:
    """The terms that all options on default swaps have. It gives the swap's coupon."""
    leg = _contract(swap, row)
    (expiry,) = row.option(data["OptionData"], ["European"])
    row.set(expiry=iso(expiry), option="payer" if leg.is_payer else "receiver")
    dates = [swap[tag].day() for tag in ("ProtectionStart", "TradeDate") if swap[tag]]
    if (start := max([leg.schedule.accrual[0], *dates])) > expiry + 1:
        swap.refuse(f"it starts on {iso(start)}, and only a swap that starts at expiry is priced")
    if start < expiry:
        share = (expiry - start) / max(leg.schedule.accrual[-1] - expiry, 1)
        row.notes.append(
            f"the swap runs from expiry; with the {expiry - start} days of its schedule before "
            f"that, as in ORE, the option would be worth about {share:.0%} more"
        )
    name, today = swap["CreditCurveId"].text, row.market.day
    known = row.market.volatilities
    points = known.get((name, term.text.upper())) or known.get((name, ""))
    if points and today is not None and expiry > today:
        days, volatilities = np.array(sorted(points.items())).T
        if np.isnan(volatilities).any():
            swap["CreditCurveId"].refuse(f"a volatility of {name} in the market file is unreadable")
        within = np.clip(expiry, days[0], days[-1])
        variance = np.interp(within, days, volatilities**2 * (days - today))
        row.set(volatility=rate(np.sqrt(variance / (within - today))))
    return leg.constant(leg.rates, "coupon")


def _apply_factor(data: Node, row: Row) -> float:
    """Reduce the notional by the names that the index's reference data show to have defaulted."""
    index = row.reference("CreditIndex", data["CreditCurveId"].text)
    weights = [each["Weight"].number() for each in index.all("Underlying")]
    index.skip("Underlying", "IndexFamily", "IndexSubFamily")
    if all(weights) or (factor := sum(weights)) > 1 - _WEIGHT_ROUNDING:
        return 1.0
    row.set(notional=round(row.cells["notional"] * factor, 6))
    row.notes.append(f"the notional is after the index factor of {factor:.6g}")
    return factor
