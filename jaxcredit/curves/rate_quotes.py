"""Deposits, swaps and yields as cash flows, and the discount curve that reprices them."""

from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.claims.leg import Column
from jaxcredit.curves.term_structures import DiscountCurve
from jaxcredit.dates.calendars import WEEKENDS, advance
from jaxcredit.dates.day_counts import year_fraction
from jaxcredit.dates.days import YEAR, Floats, add_months, split
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.dates.when import DATE, MONTHS, YEARS, Time, When
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.steps import Steps

RATE_INSTRUMENTS = ("deposit", "swap", "ois", "par_yield", "discount", "zero")


class Convention(NamedTuple):
    """How a currency's quotes are read. Each fixed leg is a frequency and a day count."""

    spot_lag: int = 2
    money_market: str = "ACT/360"
    swap: tuple[int, str] = (1, "30/360")
    ois: tuple[int, str] = (1, "ACT/360")


CONVENTIONS = {
    "USD": Convention(swap=(2, "30/360")),
    "GBP": Convention(0, "ACT/365F", (2, "ACT/365F"), (1, "ACT/ACT")),
    "AUD": Convention(1, "ACT/365F", (2, "ACT/365F"), (1, "ACT/ACT")),
    "JPY": Convention(2, "ACT/365F", (2, "ACT/365F"), (1, "ACT/ACT")),
}


class RateQuote(NamedTuple):
    """One quote's terms. A frequency of zero or an empty day count means the convention's."""

    instrument: str
    tenor: Time
    frequency: float = 0
    day_count: str = ""


def accrual_schedule(quote: RateQuote, currency: str, today: int) -> tuple[Floats, Floats]:
    """The start and payment times of a quote in years, and the fraction paid at each payment."""
    convention = CONVENTIONS.get(currency, Convention())
    frequency, day_count = {"swap": convention.swap, "ois": convention.ois}.get(
        quote.instrument, (2, "")
    )
    frequency, day_count = quote.frequency or frequency, quote.day_count or day_count
    when = When.of([quote.tenor])
    single = quote.instrument in ("deposit", "discount", "zero")
    if quote.tenor.kind == YEARS:
        end = quote.tenor.amount
        count = 1 if single else max(int(np.ceil((end - SAME_TIME) * frequency)), 1)
        times = np.append(0.0, end - np.arange(count)[::-1] / frequency)
        return times, np.diff(times)

    traded = quote.instrument in ("deposit", "swap", "ois")
    weekends = np.array([WEEKENDS])
    roll = "preceding" if convention.spot_lag else "following"
    spot = int(advance(weekends, [today], convention.spot_lag, roll)[0]) if traded else today  # type: ignore[arg-type]
    end_day, step = int(when.days(spot)[0]), round(12 / frequency)
    months = int(split(end_day)[0] - split(spot)[0])
    if single or end_day <= add_months(spot, 12 if traded and not quote.frequency else step):
        days = np.array([end_day])
        day_count = quote.day_count or (convention.money_market if traded else "ACT/365F")
        if quote.instrument == "par_yield" and quote.tenor == (MONTHS, step):
            day_count = quote.day_count
    elif quote.tenor.kind == MONTHS:
        days = add_months(spot, np.arange(months, 0, -step)[::-1])
    else:
        days = add_months(end_day, -np.arange(0, months + 1, step)[::-1])
        days = days[days > spot]
    if traded:
        days = advance(weekends, days[None], roll="modifiedfollowing")[0]
        days[-1] = end_day if quote.tenor.kind == DATE else max(days[-1], min(end_day, spot + 1))
    days = np.append(spot, days)
    if day_count:
        fractions = year_fraction(np.array([day_count]), days[None, :-1], days[None, 1:])[0]
    else:  # a government bond pays equal coupons, and a share of one for a short first period
        fractions = np.full(days.size - 1, 1 / frequency)
        whole = months % step == 0 and quote.tenor.kind == MONTHS
        fractions[0] = fractions[0] if whole else (days[1] - days[0]) / YEAR
    return (days - today) / YEAR, fractions


class RateContracts(eqx.Module):
    """A currency's quoted contracts in order of maturity, each worth nothing at its quote."""

    times: Column  # (quotes, flows)
    fixed: Column  # the amounts that do not depend on the quote
    running: Column  # the amounts per unit of the quote
    knots: Column  # (quotes,)
    is_zero: Column
    is_discount: Column
    live: Column  # false on padding

    @classmethod
    def of(
        cls, instruments: list[str], schedules: list[tuple[Floats, Floats]], shape: tuple[int, int]
    ) -> Self:
        """From each quote's `accrual_schedule`, padded to `shape`."""
        times, fixed, running = np.zeros((3, *shape))
        for k, (instrument, (when, fractions)) in enumerate(
            zip(instruments, schedules, strict=True)
        ):
            times[k, : when.size], fixed[k, when.size - 1] = when, 1.0
            if instrument not in ("zero", "discount"):
                fixed[k, 0], running[k, 1 : when.size] = -1.0, fractions
        spare = np.arange(shape[0]) - len(instruments) + 1
        knots = np.where(spare > 0, times.max() + spare, times.max(axis=1))
        names = np.array(instruments + [""] * (shape[0] - len(instruments)))
        return cls(times, fixed, running, knots, names == "zero", names == "discount", spare <= 0)


def bootstrap_discount(
    contracts: RateContracts, quotes: Float[Array, " quotes"]
) -> tuple[DiscountCurve, Float[Array, " quotes"]]:
    """The curve with a knot at each maturity, and by how much it misprices each quote."""
    amounts = contracts.fixed + quotes[:, None] * contracts.running
    zero_prices = jnp.exp(-jnp.where(contracts.is_zero, quotes, 0.0) * contracts.knots)
    targets = jnp.where(
        contracts.is_zero, zero_prices, jnp.where(contracts.is_discount, quotes, 0.0)
    )
    order = jnp.arange(quotes.size)
    starts = jnp.append(0.0, contracts.knots[:-1])

    def solve(rates: Array, this: tuple[Array, ...]) -> tuple[Array, Array]:
        k, times, amounts, target, live = this
        known = Steps(contracts.knots[:-1], jnp.where(order < k, rates, 0.0)).integral(times)
        beyond = jnp.maximum(times - starts[k], 0.0)

        def residual(rate: Array) -> Array:
            mispricing = jnp.sum(amounts * jnp.exp(-known - rate * beyond)) - target
            return jnp.where(live, mispricing, rate - rates[k])

        rate = newton(residual, 0.0)
        return jnp.where(order < k, rates, rate), residual(rate)

    inputs = (order, contracts.times, amounts, targets, contracts.live)
    rates, residuals = lax.scan(solve, jnp.zeros_like(quotes), inputs)
    return DiscountCurve(contracts.knots, rates), residuals
