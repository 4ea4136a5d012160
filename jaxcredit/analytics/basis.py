"""The basis between an issuer's CDS and its bonds."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Claim, simplified
from jaxcredit.claims.leg import Leg, fee_leg, protection_leg
from jaxcredit.claims.padding import padded
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.calendars import cds_calendar
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.periods import Terms, coupon_periods
from jaxcredit.dates.when import DAYS, When
from jaxcredit.engines.black import leg_value
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.bond_prices import at_settlement, bond_claim
from jaxcredit.markets.stages import FamilyStages
from jaxcredit.numerics.payments import implied_spread
from jaxcredit.plans.values import results
from jaxcredit.running.runner import Gather, Kernel, run, take


def _shifted_legs(legs: tuple[Leg, ...], curves: IssuerCurves, by: Array) -> Float[Array, " legs"]:
    shifted = curves.shifted(by * jnp.ones_like(curves.knock_out.rate))
    return jnp.stack([leg_value(leg, shifted) for leg in legs])


_SHIFTED = Kernel(_shifted_legs, 16, 16, "Finding the CDS basis")


def cds_basis(flows: BondFlows, price: Floats, issuers: FamilyStages, member: np.ndarray) -> Floats:
    """The par spread to each bond's maturity, less that on the hazards which give its `price`.

    That is the full price without options. The issuers' curves must not have failed.
    """
    curves, currency = results(issuers.curves(), member), issuers.family.currency

    def values(legs: tuple[Leg, ...], rows: np.ndarray, shift: Floats) -> Floats:
        given = Gather(curves.tree, curves.rows[rows]), Gather(shift, np.arange(len(rows)))
        return run(_SHIFTED, Gather(legs, rows), *given)

    claim, known = bond_claim(flows)
    facts, legs = dict(known), padded(Claim(claim.legs)).legs
    legs = simplified(Claim(legs), issuers.structure.recovery_model).legs
    if "settlement" in facts:
        facts["settlement_discount"] = currency.discount(facts["settlement"])

    def value(rows: np.ndarray, shift: Floats) -> Floats:
        return at_settlement(values(legs, rows, shift), 0.0, take(facts, rows)).full_price

    years, none = flows.periods.due[:, -1], np.zeros(len(price))
    shift = implied_spread(value, price, none, 0.6 * years.clip(max=10.0))

    clock, maturity = dataclasses.replace(flows.bond.clock, cds=True), flows.bond.maturity
    if not clock.textbook:  # a tenor would roll as a CDS's does
        maturity = When(np.full(len(price), DAYS), np.rint(YEAR * years))
    quarterly = np.full(len(price), 4.0), np.full(len(price), "ACT/360")
    calendar = np.full(len(price), cds_calendar(currency.name, clock.today))
    swap = coupon_periods(
        Terms(When(0 * maturity.kind, none), maturity, *quarterly, calendar), clock
    )
    sides = padded(Claim((protection_leg(swap), fee_leg(swap, 1.0)))).legs

    def par_spread(shift: Floats) -> Floats:
        protection, annuity = values(sides, np.arange(len(price)), shift).T
        return protection / (annuity - swap.accrued * currency.discount(swap.settlement))

    return par_spread(none) - par_spread(shift)
