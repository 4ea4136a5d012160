"""The yield and spreads that a bond's model price implies."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.claims.claim import Option
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import lattice
from jaxcredit.engines.black import leg_value
from jaxcredit.engines.grids import choose_grids
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments.bond_flows import REPEATED_YEARS, BondFlows
from jaxcredit.instruments.bond_prices import at_settlement, price_then
from jaxcredit.lattice.grid import Scheme
from jaxcredit.markets.issuers import Family
from jaxcredit.models.model import Factors
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.steps import Steps
from jaxcredit.plans.values import Values
from jaxcredit.portfolio.planners.single_name import SingleName
from jaxcredit.running.runner import Gather, Kernel, run, take
from jaxcredit.tables.grouping import distinct_rows


class Jobs(NamedTuple):
    """The distinct pairs of a contract and an issuer, and the pair of each trade."""

    contract: np.ndarray
    member: np.ndarray
    of_trade: np.ndarray


def _implied(value: Callable[[Array], Array], price: Array, start: ArrayLike) -> Array:
    """The rate at which `value` gives `price`, or NaN. A log price is nearly linear in a rate."""

    @jax.jit  # so that solving and checking trace it once
    def residual(rate: Array) -> Array:
        return jnp.log(value(rate) / price)

    root = newton(residual, start)
    return jnp.where(jnp.abs(residual(root)) < jnp.finfo(root.dtype).eps ** 0.5, root, jnp.nan)


def _flat_rate(
    cash: Float[Array, " periods"], times: Float[Array, " periods"], price: Array
) -> Array:
    """The continuous rate that discounts `cash` to `price`."""
    times = jnp.where(cash == 0, 0.0, times)  # so that padding cannot overflow
    return _implied(lambda rate: jnp.sum(cash * jnp.exp(-rate * times)), price, 0.0)


def _endless_rate(
    cash: Array, times: Array, price: Array, repeats: Array, length: Array, decay: Array
) -> Array:
    """The same where the marked payments recur for ever, in rounds that shrink by `decay`."""

    def value(log_rate: Array) -> Array:
        rate = jnp.exp(log_rate)  # with the decay, so that the sum has a limit
        return jnp.sum(
            cash * jnp.exp((decay - rate) * times) * (1 + repeats / jnp.expm1(rate * length))
        )

    once = jnp.sum(cash * repeats * jnp.exp(decay * times))
    return jnp.exp(_implied(value, price, jnp.log(once / (length * price)))) - decay


def _lattice_spread(
    option: Option,
    settlement: tuple[Leg, ...],
    factors: Factors,
    forward: Steps,
    ends: Array,
    price: Array,
    deposit: Array,
    start: Array,
    steps: int,
    scheme: Scheme,
) -> Array:
    """A spread over the short rate discounts as a fixed hazard that recovers nothing does.

    Shifting the curve instead would change the volatility of a lognormal short rate.
    """

    def value(spread: Array) -> Array:
        curves = IssuerCurves.independent(forward, Steps.of(spread), Steps.of(0.0), "par")
        fitted = lattice.fit_for(factors, curves, ends, "knock_out", steps, scheme)
        today = leg_value(option.leg, curves) + lattice.option_value(option, curves, fitted)
        if not settlement:
            return today + deposit
        values = jnp.stack([leg_value(leg, curves) for leg in settlement])
        return price_then(values, today) + deposit

    return _implied(value, price, start)


_FLAT_RATES = Kernel(_flat_rate, 32, 16, "Solving for yields")
_ENDLESS_RATES = Kernel(_endless_rate, 32, 16, "Solving for yields")
_LATTICE_SPREADS = Kernel(_lattice_spread, 1, 64, "Solving for option-adjusted spreads")


def bond_measures(part: SingleName, values: Values) -> dict[str, Floats]:
    """Each bond's `yield`, `z_spread` and `option_adjusted_spread`, or NaN where none fits.

    The yield is to maturity, over whole coupon periods and the part of one that is left, and is
    compounded at the coupon frequency. The spreads are continuous, ACT/365F. All are as of
    settlement, with floating coupons at their forwards.
    """
    batch, family, (legs, premium) = part.batch, part.issuers.family, part.split(values)
    first, of_trade = distinct_rows(batch.contract, part.held.member)
    jobs, settings = Jobs(batch.contract[first], part.held.member[first], of_trade), part.settings
    flows, discount, facts = BondFlows(batch.terms), family.currency.discount, part.facts()
    prices, deposits = np.zeros((2, len(jobs.member)))
    prices[jobs.of_trade] = at_settlement(legs, premium, facts).full_price
    leg, day = batch.claim.legs[0], flows.settlement

    def padded(column: Floats) -> Floats:
        return np.pad(column, ((0, 0), (0, leg.paid.shape[1] - column.shape[1])))

    def flat_rate(cash: Floats, times: Floats, *rounds: Floats) -> Floats:
        known = (
            Gather(cash, jobs.contract),
            Gather(times, jobs.contract),
            Gather(prices, np.arange(prices.size)),
        )
        if leg.repeats is None:
            return run(_FLAT_RATES, *known)
        return run(
            _ENDLESS_RATES, *known, *(Gather(x, jobs.contract) for x in (leg.repeats, *rounds))
        )

    cash, frequency = padded(flows.cash(discount)), batch.terms.frequency
    periods = padded(frequency[:, None] * flows.coupon_years())
    with np.errstate(over="ignore"):
        yields = frequency[jobs.contract] * np.expm1(
            flat_rate(cash, periods, REPEATED_YEARS * frequency, 0 * frequency)
        )
    present = cash * discount(leg.paid) / discount(day)
    end, length = leg.paid[:, -1], np.full(len(day), (365 * REPEATED_YEARS + 1) / 365)
    decay = np.log(discount(end) / discount(end + 1))
    adjusted = z_spread = flat_rate(present, leg.paid - day, length, decay)
    if (option := batch.claim.option) is not None:
        settlement = batch.claim.legs[-3:] if "delivery" in facts else ()
        bare = legs[:, 0] + premium
        deposits[jobs.of_trade] = prices[jobs.of_trade] - (
            price_then(legs, bare) if settlement else bare
        )
        adjusted = _adjusted(option, settlement, family, jobs, prices, deposits, z_spread, settings)
    measures = {"yield": yields, "z_spread": z_spread, "option_adjusted_spread": adjusted}
    return {
        name: np.where(np.isfinite(values), values, np.nan)[jobs.of_trade]
        for name, values in measures.items()
    }


def _adjusted(
    option: Option,
    settlement: tuple[Leg, ...],
    family: Family,
    jobs: Jobs,
    prices: Floats,
    deposits: Floats,
    starts: Floats,
    settings: Settings,
) -> Floats:
    """The option-adjusted spread of each job."""
    rate, _, correlation = family.inputs.factors
    factors = Factors(rate, None, 0 * correlation)
    spreads = np.full(prices.size, np.nan)
    for plan in choose_grids(option, factors, settings):
        chosen = np.flatnonzero(plan.trades[jobs.contract])
        if chosen.size:
            spreads[chosen] = run(
                _LATTICE_SPREADS,
                Gather(option, jobs.contract[chosen]),
                Gather(settlement, jobs.contract[chosen]),
                Gather(factors, jobs.member[chosen]),
                Gather(take(family.currency.forward, None), np.zeros_like(chosen)),
                Gather(plan.ends, jobs.contract[chosen]),
                Gather(prices, chosen),
                Gather(deposits, chosen),
                Gather(starts, chosen),
                options=(plan.steps, settings.scheme),
            )
    return spreads
