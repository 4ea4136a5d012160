"""Options to enter a default-free interest rate swap."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.amount import Amount
from jaxcredit.claims.black import RateOptions
from jaxcredit.claims.claim import HOLDER, Claim, Option, Right, Traits
from jaxcredit.claims.leg import Leg, bond_leg
from jaxcredit.claims.strip import Strip
from jaxcredit.curves.rate_quotes import CONVENTIONS, Convention
from jaxcredit.dates.calendars import WEEKENDS
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import Periods, coupon_periods
from jaxcredit.instruments.base import DEFAULT_FREE, Instrument, Priced, Problem, Resolved
from jaxcredit.instruments.cds_option import BLACK_VOLATILITY
from jaxcredit.instruments.expiries import entry_problems
from jaxcredit.instruments.rate_volatility import volatility_problems
from jaxcredit.instruments.rights import PAYER_RECEIVER
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, RATE, Choice, Frequency, Moment


class Swaption(Instrument):
    """The right to pay (`payer`) or receive the fixed rate `strike`, from exercise to `maturity`.

    `exercise` is `european`, or `bermudan`: at `expiry` and on each later fixed date. The fixed
    leg's `frequency` and `day_count` are those of the currency's swaps unless they are given.
    With a `volatility`, a european swaption is priced by Black's formula on the forward swap rate.
    """

    expiry: Any = term(Moment(), required=True)
    strike: Any = term(RATE, required=True)
    option: Any = term(PAYER_RECEIVER, required=True)
    exercise: Any = term(Choice(("european", "bermudan")), "european")
    frequency: Any = term(Frequency())
    day_count: Any = term(DAY_COUNT)
    volatility: Any = term(BLACK_VOLATILITY)

    _type_name = "swaption"
    _planner = DEFAULT_FREE

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(is_option=True)

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from entry_problems(terms)
        yield from volatility_problems(terms)
        yield Problem(
            terms.has("volatility") & (terms.exercise != "european"),
            "volatility",
            "Black's formula prices only european options",
        )

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 1 * terms.has("volatility")

    @classmethod
    def _share(cls, terms: Terms) -> tuple[Terms, Any]:
        """The first two legs, the floating side and the annuity of the swap, are only read."""
        weights = [0.0, 0.0] + [1.0] * int(terms.has("volatility")[0])
        return terms, np.tile(weights, (len(terms), 1))

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        periods = _fixed_periods(terms)
        starts, ends = periods.edges[:, :1], periods.edges[:, -1:]
        span = np.concatenate([starts, starts, ends], axis=1)
        floating = Leg.over(span, span[:, 1:], "default_free", principal=np.array([1.0, -1.0]))
        annuity = bond_leg(periods, 1.0, face=0.0, exposure="default_free")
        sign = np.where(terms.option == "payer", 1.0, -1.0)[:, None]
        if terms.has("volatility")[0]:
            sides = Amount((floating,)), Amount((annuity.scaled(terms.strike[:, None]),))
            quoted = RateOptions.of(annuity, *sides, starts[:, 0], sign[:, 0], terms.volatility)
            return Resolved(Claim((floating, annuity, quoted)))  # type: ignore[arg-type]

        # The floating side is worth par when it starts, so a payer may put the fixed bond at par.
        bond = bond_leg(periods, terms.strike[:, None], exposure="default_free").scaled(sign)
        is_first = np.arange(periods.live.shape[1]) == 0
        valid = periods.live & (is_first | (terms.exercise == "bermudan")[:, None])
        right = Right.at(periods.edges[:, :-1], valid, sign, HOLDER)
        return Resolved(Claim((floating, annuity), Option(bond, (right,))))

    @classmethod
    def _strip(cls, terms: Terms, discount: Callable[[Floats], Floats]) -> Strip:
        """A payer is worth less than the par it puts the bond at, and a receiver than the bond."""
        periods, strike = _fixed_periods(terms), terms.strike[:, None]
        annuity = np.sum(periods.live * periods.fraction * discount(periods.paid), 1, keepdims=True)
        expiry = periods.edges[:, :1]
        first, last = discount(expiry), discount(periods.edges[:, -1:])
        sign, european = np.where(terms.option == "payer", 1.0, -1.0), terms.exercise == "european"
        coupons = np.maximum(-sign[:, None] * strike * annuity, 0.0)
        most = np.where(
            european, (np.where(sign[:, None] > 0, first, last) + coupons)[:, 0], np.inf
        )
        return Strip((first - last) / annuity, annuity, strike, expiry, sign, most, european)

    @classmethod
    def _report(cls, priced: Priced) -> dict[str, Floats]:
        return {"par_spread": priced.legs[:, 0] / priced.legs[:, 1]}


def _fixed_periods(terms: Terms) -> Periods:
    frequency, day_count = CONVENTIONS.get(terms.currency, Convention()).swap
    schedule = terms.schedule(
        WEEKENDS,
        start=terms.expiry,
        frequency=np.where(np.isnan(terms.frequency), frequency, terms.frequency),
        day_count=np.where(terms.day_count == "", day_count, terms.day_count),
    )
    return coupon_periods(schedule, terms.clock)
