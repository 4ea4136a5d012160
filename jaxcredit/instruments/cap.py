"""Caps and floors on the default-free rate."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.amount import Amount
from jaxcredit.claims.black import RateOptions
from jaxcredit.claims.claim import HOLDER, Claim, Option, Right, Traits
from jaxcredit.claims.fixings import Fixings, Node
from jaxcredit.claims.strip import Strip
from jaxcredit.dates.calendars import WEEKENDS
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import coupon_periods
from jaxcredit.instruments.base import DEFAULT_FREE, Instrument, Problem, Resolved
from jaxcredit.instruments.cds_option import BLACK_VOLATILITY
from jaxcredit.instruments.rate_volatility import volatility_problems
from jaxcredit.instruments.resets import already_set, at_ends
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Choice, Frequency


def _caplet(node: Node) -> Any:
    (zero,) = node.underlyings
    return node.parameters["sign"] * (1 - node.parameters["growth"] * zero)


class Cap(Instrument):
    """Each period pays what its simple rate, set at its start, is above `strike`.

    With `option="floor"` it pays what the rate is below. `fixing` is the running period's rate.
    With a `volatility`, each period is priced by Black's formula.
    """

    strike: Any = term(RATE, required=True)
    option: Any = term(Choice(("cap", "floor")), "cap")
    fixing: Any = term(RATE)
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")
    volatility: Any = term(BLACK_VOLATILITY)

    _type_name = "cap"
    _planner = DEFAULT_FREE

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from volatility_problems(terms)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 1 * terms.has("volatility")

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(is_option=True)

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = coupon_periods(terms.schedule(WEEKENDS, adjusted=True), terms.clock)
        sign, strike = np.where(terms.option == "cap", 1.0, -1.0)[:, None], terms.strike[:, None]
        known, rate = already_set(terms.fixing, periods)
        excess = sign * (rate - strike)
        settled = at_ends(periods, known * periods.fraction * excess * (excess > 0))
        if terms.has("volatility")[0]:
            annuity = at_ends(periods, (1 - known) * periods.fraction)
            quoted = RateOptions(
                annuity,
                Amount((at_ends(periods, 1 - known),)),
                Amount((annuity.scaled(strike),)),
                Right.at(np.maximum(periods.edges[:, :-1], 0.0), periods.live, 0.0, HOLDER),
                sign[:, 0],
                terms.volatility,
                by_period=True,
            )
            return Resolved(Claim((settled, quoted)))  # type: ignore[arg-type]
        caplets = Fixings.at(
            periods.edges[:, :-1],
            1 - known,
            _caplet,
            {"sign": sign, "growth": 1 + strike * periods.fraction},
            live=periods.live,
            periodic=(0,),
            floored=True,
        )
        nothing, zeros = at_ends(periods, 0.0), at_ends(periods, 1.0)
        option = Option(nothing, (), (zeros,), (caplets,), at_least=Amount(()))
        return Resolved(Claim((settled,), option))

    @classmethod
    def _strip(cls, terms: Terms, discount: Callable[[Floats], Floats]) -> Strip:
        """Each caplet is a put on a zero bond at par, and each floorlet a call."""
        periods = coupon_periods(terms.schedule(WEEKENDS, adjusted=True), terms.clock)
        unset = periods.live * (1 - already_set(terms.fixing, periods)[0])
        expiry, fraction = np.maximum(periods.edges[:, :-1], 0.0), periods.fraction + (1 - unset)
        first, last = discount(expiry), discount(periods.paid)
        forward, annuity = (first / last - 1) / fraction, unset * fraction * last
        sign = np.where(terms.option == "cap", 1.0, -1.0)
        strike = terms.strike[:, None] + 0 * expiry
        most = np.sum(unset * np.where(sign[:, None] > 0, first, last + strike * annuity), axis=1)
        return Strip(forward, annuity, strike, expiry, sign, most, np.ones(len(terms), dtype=bool))
