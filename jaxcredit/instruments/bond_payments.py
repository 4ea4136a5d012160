"""What a buyer of bonds is paid, laid out for yields and for spreads over a curve."""

from collections.abc import Callable

import numpy as np

from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.instruments.bond_flows import REPEATED_YEARS, BondFlows
from jaxcredit.numerics.payments import Payments, Rounds

Discount = Callable[[Floats], Floats]


def growth(flows: BondFlows, discount: Discount) -> Floats:
    """What one unit on deposit comes to in each period, with the interest so far in the first."""
    factors = discount(np.maximum(flows.periods.edges, 0.0))
    found = factors[:, :-1] / factors[:, 1:]
    found[:, 0] *= 1 + flows.interest_so_far
    return found


def projected(flows: BondFlows, discount: Discount | None, *, bounded: bool = True) -> Floats:
    """Each period's rate. One that is unset is at its forward, or with no curve at the fixing."""
    if not flows.has_floating:
        return flows.rates
    forwards = flows.bond.fixing[:, None]
    if discount is not None:
        forwards = (growth(flows, discount) - 1) / np.maximum(flows.periods.accrues, SAME_TIME)
    rates = flows.rates + forwards
    bounds = flows.bounded(rates) + 0 * rates if bounded else rates  # an unknown one stays so
    return np.where(flows.unset, bounds, flows.rates)


def cash(flows: BondFlows, rates: Floats) -> Floats:
    """What is paid after settlement, at each period's end."""
    later = flows.periods.paid > flows.settlement + SAME_TIME
    return np.asarray(flows.interest(rates, flows.settlement) + flows.repaid * later)


def accrued(flows: BondFlows, rates: Floats) -> Floats:
    """At settlement. A rate that is compounding accrues as it has so far."""
    if flows.has_floating:
        is_running = (np.arange(rates.shape[1]) == 0) & flows.bond.has("fixing")[:, None]
        rates = np.where(is_running, projected(flows, None), rates)
    return np.asarray(flows.accrued(rates, flows.settlement)[:, 0])


def by_coupons(flows: BondFlows, amounts: Floats) -> Payments:
    """Timed in coupon periods: whole ones, and the day count's share of the first."""
    frequency = flows.bond.frequency
    rounds = _rounds(flows, REPEATED_YEARS * frequency, 0 * frequency)
    return Payments(amounts, frequency[:, None] * flows.coupon_years(), rounds)


def over_curve(flows: BondFlows, amounts: Floats, discount: Discount) -> Payments:
    """Discounted to settlement and timed in years, so that a flat rate is a spread."""
    paid, day = flows.periods.paid, flows.settlement
    end, length = paid[:, -1], np.full(len(day), (YEAR * REPEATED_YEARS + 1) / YEAR)
    rounds = _rounds(flows, length, np.log(discount(end) / discount(end + 1)))
    return Payments(amounts * discount(paid) / discount(day), paid - day, rounds)


def _rounds(flows: BondFlows, length: Floats, decay: Floats) -> Rounds | None:
    return Rounds(flows.repeats, length, decay) if flows.endless.any() else None
