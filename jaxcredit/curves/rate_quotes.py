"""Deposits, swaps and yields as cash flows, and the discount curve that reprices them."""

from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.claims.leg import Column
from jaxcredit.curves.term_structures import Bootstrapped, DiscountCurve
from jaxcredit.dates.calendars import WEEKENDS, advance
from jaxcredit.dates.day_counts import ICMA, year_fraction
from jaxcredit.dates.days import YEAR, Days, Floats, add_months, split
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.dates.when import DATE, MONTHS, YEARS, Time, When
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.steps import Steps

RATE_INSTRUMENTS = ("deposit", "swap", "ois", "par_yield", "discount", "zero")
TRADED = ("deposit", "swap", "ois")  # the instruments that start at spot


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
    "CAD": Convention(0, "ACT/365F", (2, "ACT/365F"), (1, "ACT/365F")),
}
_GOVERNMENT_BOND = (2, ICMA)
_WEEKENDS = np.array([WEEKENDS])


class RateQuote(NamedTuple):
    """One quote's terms. A frequency of zero or an empty day count means the convention's."""

    instrument: str
    tenor: Time
    frequency: float = 0
    day_count: str = ""
    start: Time | None = None  # a date, or business days from the market date; spot by default


def accrual_schedule(quote: RateQuote, currency: str, today: int) -> tuple[Floats, Floats]:
    """The start and payment times of a quote in years, and the fraction paid at each payment."""
    convention = CONVENTIONS.get(currency, Convention())
    legs = {"swap": convention.swap, "ois": convention.ois, "par_yield": _GOVERNMENT_BOND}
    usual_frequency, leg_day_count = legs.get(quote.instrument, (0, ""))
    frequency = usual_frequency and (quote.frequency or usual_frequency)  # zero: one payment
    if quote.tenor.kind == YEARS:
        return _textbook_schedule(quote.tenor.amount, frequency)

    traded = quote.instrument in TRADED
    start = _spot(today, convention.spot_lag) if traded else today
    if quote.start is not None:
        amount = int(quote.start.amount)
        start = amount if quote.start.kind == DATE else _spot(today, amount)
    end = int(When.of([quote.tenor]).days(start)[0])
    if _pays_once(quote, frequency, start, end):
        days, days_per_year = np.array([start, end]), np.array([YEAR])
        day_count = convention.money_market if traded else "ACT/365F"
    else:
        whole = _whole_periods(quote.tenor, start, end, round(12 / frequency))
        days, days_per_year = np.maximum(whole, start), np.diff(whole) * float(frequency)
        day_count = leg_day_count
    if traded:
        days[1:] = advance(_WEEKENDS, days[None, 1:], roll="modifiedfollowing")[0]
        # A date is kept as given, and so is an end that would roll back to the start.
        if quote.tenor.kind == DATE or days[-1] <= start:
            days[-1] = end
    names = np.array([quote.day_count or day_count])
    fractions = year_fraction(names, days[None, :-1], days[None, 1:], days_per_year)[0]
    return (days - today) / YEAR, fractions


def _textbook_schedule(end: float, frequency: float) -> tuple[Floats, Floats]:
    count = int(np.ceil((end - SAME_TIME) * frequency))
    earlier = [end - k / frequency for k in range(count - 1, 0, -1)]
    times = np.array([0.0, *earlier, end])
    return times, np.diff(times)


def _spot(today: int, lag: int) -> int:
    return int(advance(_WEEKENDS, [today], lag, "preceding" if lag else "following")[0])


def _pays_once(quote: RateQuote, frequency: float, start: int, end: int) -> bool:
    """Whether the quote is a simple rate: a deposit, a bill, or a swap of up to a year."""
    if not frequency:
        return True
    if quote.instrument == "par_yield":
        return bool(end < add_months(start, round(12 / frequency)))
    return bool(end <= add_months(start, round(12 / (quote.frequency or 1))))


def _whole_periods(tenor: Time, start: int, end: int, months: int) -> Days:
    """Unadjusted boundaries `months` apart, from the last one on or before `start` to `end`."""
    span = int(split(end)[0] - split(start)[0])
    back = months * np.arange(span // months + 1, -1, -1)
    days = add_months(start, span - back) if tenor.kind == MONTHS else add_months(end, -back)
    return days[np.sum(days <= start) - 1 :]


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


def bootstrap_discount(contracts: RateContracts, quotes: Float[Array, " quotes"]) -> Bootstrapped:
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
    return Bootstrapped(DiscountCurve(contracts.knots, rates), residuals)
