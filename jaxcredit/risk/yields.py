"""The yield and spreads that a bond's model price implies."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.claims.claim import Option
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import lattice
from jaxcredit.engines.grids import plan_grids
from jaxcredit.engines.routes import Route
from jaxcredit.engines.settings import Settings
from jaxcredit.lattice.grid import Scheme
from jaxcredit.markets.issuers import Family
from jaxcredit.models.model import Factors
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.steps import Steps
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.pricing import Jobs, jobs_of
from jaxcredit.running.runner import Gather, Kernel, run, take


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


def _lattice_spread(
    option: Option,
    factors: Factors,
    forward: Steps,
    ends: Array,
    price: Array,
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
        return curves.value(option.leg) + lattice.premium(option, curves, fitted)

    return _implied(value, price, start)


_FLAT_RATES = Kernel(_flat_rate, 32, 16, "Solving for yields")
_LATTICE_SPREADS = Kernel(_lattice_spread, 1, 64, "Solving for option-adjusted spreads")


def bond_measures(
    book: Book, batch: Batch, route: Route, settings: Settings, legs: Floats, premium: Floats
) -> dict[str, Floats]:
    """Each bond's `yield`, `z_spread` and `option_adjusted_spread`, or NaN where none fits.

    The yield is to maturity, over whole coupon periods and the part of one that is left, and is
    compounded at the coupon frequency. The spreads are continuous, ACT/365F.
    """
    family, jobs = book.market._families[batch.family], jobs_of(batch)
    (leg,) = batch.claim.legs
    prices = np.zeros(len(jobs.member))
    prices[jobs.of_trade] = legs[:, 0] + premium

    def flat_rate(cash: Floats, times: Floats) -> Floats:
        flows = Gather(cash, jobs.contract), Gather(times, jobs.contract)
        return run(_FLAT_RATES, *flows, Gather(prices, np.arange(prices.size)))

    cash, frequency = leg.coupon + leg.principal, batch.facts["frequency"]
    periods = batch.facts["periods_to_coupon"][:, None] + np.arange(cash.shape[1])
    with np.errstate(over="ignore"):
        yields = frequency[jobs.contract] * np.expm1(flat_rate(cash, periods))
    adjusted = z_spread = flat_rate(cash * family.currency.discount(leg.paid), leg.paid)
    if batch.claim.option is not None:
        adjusted = _adjusted(batch.claim.option, family, jobs, prices, z_spread, settings)
    measures = {"yield": yields, "z_spread": z_spread, "option_adjusted_spread": adjusted}
    return {
        name: np.where(np.isfinite(values), values, np.nan)[jobs.of_trade]
        for name, values in measures.items()
    }


def _adjusted(
    option: Option, family: Family, jobs: Jobs, prices: Floats, starts: Floats, settings: Settings
) -> Floats:
    """The option-adjusted spread of each job."""
    rate, _, correlation = family.parameters.factors
    factors = Factors(rate, None, 0 * correlation)
    spreads = np.full(prices.size, np.nan)
    for plan in plan_grids(option, factors, settings):
        chosen = np.flatnonzero(plan.trades[jobs.contract])
        if chosen.size:
            spreads[chosen] = run(
                _LATTICE_SPREADS,
                Gather(option, jobs.contract[chosen]),
                Gather(factors, jobs.member[chosen]),
                Gather(take(family.currency.forward, None), np.zeros_like(chosen)),
                Gather(plan.ends, jobs.contract[chosen]),
                Gather(prices, chosen),
                Gather(starts, chosen),
                options=(plan.steps, settings.scheme),
            )
    return spreads
