"""Options on a credit index."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.claims.amount import Amount, AtFlatHazard, PoolAmount
from jaxcredit.claims.black import BlackOption
from jaxcredit.claims.claim import HOLDER, Claim, Option, Traits
from jaxcredit.claims.leg import Leg, fee_leg, protection_leg
from jaxcredit.dates.periods import Periods
from jaxcredit.instruments.base import Instrument, Modelled, Problem, Resolved
from jaxcredit.instruments.cds import FEE
from jaxcredit.instruments.cds_option import BLACK_VOLATILITY, forward_periods, front_end_protection
from jaxcredit.instruments.expiries import entry_problems, expiry_time
from jaxcredit.instruments.rights import EXERCISE, PAYER_RECEIVER, until_expiry
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, SPREAD, Frequency, Moment, Number

_SHORT_EXPIRY = 1.5  # years


class _Parts(NamedTuple):
    """What a payer exchanges."""

    expiry: np.ndarray
    periods: Periods
    swap: Leg  # on the names that survive to expiry
    losses: Leg  # on the others
    unit: Leg  # one paid at expiry for certain
    par: Leg | None  # the swap with a spread strike as its coupon


class CdsIndexOption(Instrument):
    """The right to buy (`payer`) or sell (`receiver`) index protection at `expiry`.

    The swap pays the index's fixed `coupon`, and exercise also settles the losses before expiry.
    The exercise price is a quoted spread, `strike`, or a clean price per 100, `strike_price`.
    With a `volatility` it is priced by Black's formula, on the spread or the price.
    """

    expiry: Any = term(Moment(), required=True)
    coupon: Any = term(FEE.number, required=True)
    option: Any = term(PAYER_RECEIVER, required=True)
    strike: Any = term(SPREAD)
    strike_price: Any = term(Number(2, 1000, per=100))
    volatility: Any = term(BLACK_VOLATILITY)
    exercise: Any = term(EXERCISE, "european")
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")

    _type_name = "cds_index_option"
    _rolls_like_cds = True
    _planner = "quoted_index"

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from entry_problems(terms, "the swap starts at expiry")
        spread, price = terms.has("strike"), terms.has("strike_price")
        yield Problem(~spread & ~price, "strike", "this or a strike_price is needed")
        yield Problem(spread & price, "strike_price", "give this or a strike, not both")
        yield Problem(terms.exercise != "european", "exercise", "an index option is european")

    @classmethod
    def _warnings(cls, terms: Terms, model: Modelled) -> Iterator[Problem]:
        cause = (
            "the losses before it are taken by their mean and variance, which at three years "
            "is 0.4 bp off at a volatility of 0.6, and 1.8 bp at 1.2"
        )
        is_late = expiry_time(terms) > _SHORT_EXPIRY
        yield Problem(is_late & ~terms.has("volatility"), "expiry", cause)

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 2 * terms.has("volatility") + terms.has("strike")

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(
            is_option=True,
            is_on_spreads=not terms.has("volatility")[0],
            is_standard=not terms.clock.textbook,
        )

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        if terms.has("volatility")[0]:
            return Resolved(Claim((cls._black(terms),)))  # type: ignore[arg-type]
        expiry, periods, swap, losses, unit, par = _parts(terms)
        sign = np.where(terms.option == "payer", 1.0, -1.0)[:, None]
        if par is None:
            upfront = unit.scaled(sign * (terms.strike_price[:, None] / 100 - 1))
            proceeds = PoolAmount((upfront,), losses=losses.scaled(sign))
        else:
            quoted = AtFlatHazard(swap.scaled(-sign), par)
            proceeds = PoolAmount((), quoted, losses=losses.scaled(sign))
        right = until_expiry("european", expiry, periods, 0.0, HOLDER)
        return Resolved(Claim((), Option(swap.scaled(-sign), (right,), proceeds=proceeds)))

    @classmethod
    def _black(cls, terms: Terms) -> BlackOption:
        """The forward includes the losses before expiry. A payer is a put on the price."""
        expiry, periods, swap, losses, unit, par = _parts(terms)
        sign = np.where(terms.option == "payer", 1.0, -1.0)
        if par is None:
            price = Amount((unit, swap.scaled(-1.0), losses.scaled(-1.0)))
            strike = Amount((unit.scaled(terms.strike_price[:, None] / 100),))
            return BlackOption.of(unit, price, strike, expiry, -sign, terms.volatility)
        annuity = fee_leg(periods, 1.0)
        protection = Amount((protection_leg(periods), losses))
        fees = Amount((annuity.scaled(terms.coupon[:, None]),), AtFlatHazard(swap, par))
        return BlackOption.of(annuity, protection, fees, expiry, sign, terms.volatility)


def _parts(terms: Terms) -> _Parts:
    expiry, periods = expiry_time(terms), forward_periods(terms)
    edges = np.stack([0 * expiry, expiry], axis=1)

    def swap(coupon: Any) -> Leg:
        return protection_leg(periods).plus(fee_leg(periods, -coupon[:, None]))

    return _Parts(
        expiry,
        periods,
        swap(terms.coupon),
        front_end_protection(expiry, at_default=False),
        Leg.over(edges, edges[:, 1:], "default_free", principal=1.0),
        swap(terms.strike) if terms.has("strike")[0] else None,
    )
