"""Credit spread forwards and swaps (the thesis, section 3.4.5)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Claim, Option
from jaxcredit.claims.fixings import Fixings, Node
from jaxcredit.dates.calendars import WEEKENDS
from jaxcredit.dates.day_counts import year_fraction
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import Periods, coupon_periods
from jaxcredit.instruments.base import Instrument, Priced, Problem, Resolved
from jaxcredit.instruments.expiries import entry_problems
from jaxcredit.instruments.resets import already_set, at_ends, fair_spread
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Frequency, Moment


def _growth(node: Node) -> Any:
    """Less one, this is the value at a period's start of the spread that is paid at its end."""
    safe, risky = node.underlyings
    return safe / risky


class _OnSpreads(Instrument):
    """Receives the simple yield of the issuer's zero less the default-free one, for `strike`."""

    strike: Any = term(RATE, required=True)
    day_count: Any = term(DAY_COUNT, "ACT/360")

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The legs are the payments that are known, and the annuity, which is only read."""
        return terms, np.tile([1.0, 0.0], (len(terms), 1))

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        return fair_spread(priced)

    @classmethod
    def _over(cls, periods: Periods, strike: Any, fixing: Any) -> Resolved:
        known, spread = already_set(fixing, periods)
        fixings = Fixings.at(
            periods.edges[:, :-1],
            1 - known,
            _growth,
            {},
            live=periods.live,
            periodic=(0, 1),
            reciprocal=True,
        )
        zeros = at_ends(periods, 1.0), at_ends(periods, 1.0, "debt")
        legs = (
            at_ends(periods, (spread - strike[:, None]) * periods.fraction),
            at_ends(periods, periods.fraction),
        )
        option = Option(at_ends(periods, 0.0, "debt"), (), zeros, (fixings,))
        return Resolved(Claim(legs, option), {"spread": strike})


class SpreadForward(_OnSpreads):
    """The issuer's spread from `expiry` to `maturity`, set at expiry, is exchanged for `strike`.

    Both accrue over that period and are paid at maturity, whether or not there was a default.
    """

    expiry: Any = term(Moment(), required=True)

    _type_name = "spread_forward"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from entry_problems(terms, "the period starts at expiry")

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        edges = np.stack([terms.time("expiry"), terms.time("maturity")], axis=1)
        fraction, zero = np.diff(edges), np.zeros(len(terms))
        if not terms.clock.textbook:
            days = (
                when.days(terms.clock.today)[:, None] for when in (terms.expiry, terms.maturity)
            )
            fraction = year_fraction(terms.day_count, *days)
        live = np.ones(fraction.shape, dtype=bool)
        period = Periods(edges, edges[:, 1:], fraction, edges[:, :1], live, zero, zero)
        return cls._over(period, terms.strike, zero + np.nan)


class SpreadSwap(_OnSpreads):
    """A spread forward for each period until `maturity`. `fixing` is the running one's spread."""

    fixing: Any = term(RATE)
    frequency: Any = term(Frequency(), 4)

    _type_name = "spread_swap"

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = coupon_periods(terms.schedule(WEEKENDS, adjusted=True), terms.clock)
        return cls._over(periods, terms.strike, terms.fixing)
