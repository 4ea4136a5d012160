"""Options to enter a credit default swap."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.amount import Amount, AtFlatHazard
from jaxcredit.claims.black import BlackOption
from jaxcredit.claims.claim import HOLDER, Claim, Option, Traits
from jaxcredit.claims.leg import Exposure, Leg, fee_leg, protection_leg
from jaxcredit.dates.periods import Periods
from jaxcredit.dates.when import DATE, When
from jaxcredit.instruments.base import Instrument, Problem, Resolved
from jaxcredit.instruments.cds import FEE, cds_periods, with_fixed_recovery
from jaxcredit.instruments.expiries import entry_problems, expiry_time
from jaxcredit.instruments.rights import EXERCISE, PAYER_RECEIVER, style_number, until_expiry
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import DAY_COUNT, SPREAD, YES_NO, Frequency, Moment, Number

BLACK_VOLATILITY = Number(0, 20, absurd=5)


def forward_periods(terms: Terms) -> Periods:
    """The periods of a swap that starts at expiry."""
    if terms.clock.textbook:
        return cds_periods(terms, start=terms.expiry)
    step_in = terms.expiry.days(terms.clock.today) + 1.0
    return cds_periods(terms, start=When(np.full(len(terms), DATE, np.int8), step_in))


class CdsOption(Instrument):
    """The right to buy (`payer`) or sell (`receiver`) protection until `maturity`.

    The swap runs from exercise. With a `coupon` it pays that, and `strike` is a quoted spread that
    is settled by an upfront. Without one, it pays the `strike` and there is no upfront.
    `fixed_recovery` is the swap's, as on a `Cds`.

    A default before exercise ends the option. If `knock_out` is `no`, a payer then gets the loss:
    at `expiry` if it is european, and otherwise at once.
    `exercise` is `european`, `bermudan` (also on the coupon dates before expiry) or `american`.
    With a `volatility`, a european option is priced by Black's formula on the forward spread.
    """

    expiry: Any = term(Moment(), required=True)
    strike: Any = term(SPREAD, required=True)
    option: Any = term(PAYER_RECEIVER, required=True)
    knock_out: Any = term(YES_NO, "yes")
    exercise: Any = term(EXERCISE, "european")
    volatility: Any = term(BLACK_VOLATILITY)
    frequency: Any = term(Frequency(), 4)
    day_count: Any = term(DAY_COUNT, "ACT/360")
    coupon: Any = term(FEE.number)
    fixed_recovery: Any = term(Number(0, 0.99))  # at 1, no hazard gives a quoted spread

    _type_name = "cds_option"
    _rolls_like_cds = True

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield from entry_problems(terms)
        yield Problem(
            terms.has("volatility") & (terms.exercise != "european"),
            "volatility",
            "Black's formula prices only european options",
        )
        is_column = isinstance(terms.coupon, np.ndarray) and isinstance(terms.strike, np.ndarray)
        differs = terms.coupon != terms.strike if is_column else True
        yield Problem(
            terms.has("coupon") & differs & (terms.exercise != "european"),
            "coupon",
            "a strike that is settled by an upfront needs european exercise; "
            "leave this empty for a swap that pays the strike",
        )

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        style = np.where(terms.has("volatility"), 3, style_number(terms.exercise))
        return 4 * style + 2 * _has_upfront(terms) + _has_front_end(terms)

    @classmethod
    def _traits(cls, terms: Terms) -> Traits:
        return Traits(
            is_option=True,
            is_on_spreads=not terms.has("volatility")[0],
            is_standard=not terms.clock.textbook,
        )

    @classmethod
    def _black(cls, terms: Terms) -> BlackOption | None:
        if terms.exercise[0] != "european":
            return None
        periods = forward_periods(terms)
        fees = fee_leg(periods, _running(terms)[:, None])
        return BlackOption.of(
            fee_leg(periods, 1.0),
            Amount((with_fixed_recovery(protection_leg(periods), terms),)),
            _with_upfront((fees,), terms, periods, 1.0)
            if _has_upfront(terms)[0]
            else Amount((fees,)),
            expiry_time(terms),
            np.where(terms.option == "payer", 1.0, -1.0),
            terms.volatility,
        )

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        style, expiry = terms.exercise[0], expiry_time(terms)
        periods = forward_periods(terms) if style == "european" else cds_periods(terms)
        front: tuple[Leg, ...] = ()
        if _has_front_end(terms)[0]:
            loss = front_end_protection(expiry, at_default=style != "european")
            front = (with_fixed_recovery(loss, terms),)
        if terms.has("volatility")[0]:
            return Resolved(Claim((*front, cls._black(terms))))  # type: ignore[arg-type]
        # Protection before expiry is given up on early exercise, when the swap's own takes over.
        given_up = () if style == "european" else front
        # Entering within a period rebates the fee accrued so far, which is what a clean right pays.
        right = until_expiry(
            style, expiry, periods, 0.0, HOLDER, clean=True, delivered=(-1.0,) * len(given_up)
        )
        sign = np.where(terms.option == "payer", -1.0, 1.0)[:, None]
        opposite = _swap(terms, periods, _running(terms)).scaled(sign)
        upfront = _with_upfront((), terms, periods, sign) if _has_upfront(terms)[0] else None
        return Resolved(Claim(front, Option(opposite, (right,), given_up, proceeds=upfront)))


def _has_upfront(terms: Terms) -> np.ndarray:
    return terms.has("coupon") & (terms.exercise == "european")


def _running(terms: Terms) -> Any:
    """The coupon of the swap, for contracts of one variant."""
    return terms.coupon if _has_upfront(terms)[0] else terms.strike


def _swap(terms: Terms, periods: Periods, coupon: Any) -> Leg:
    protection = with_fixed_recovery(protection_leg(periods), terms)
    return protection.plus(fee_leg(periods, -coupon[:, None]))


def _with_upfront(legs: tuple[Leg, ...], terms: Terms, periods: Periods, units: Any) -> Amount:
    """Some legs, and `units` of the upfront that a payer owes on exercise before a default."""
    swap, at_strike = (_swap(terms, periods, rate) for rate in (terms.coupon, terms.strike))
    return Amount(legs, AtFlatHazard(swap.scaled(units), at_strike), knocks_out=True)


def _has_front_end(terms: Terms) -> np.ndarray:
    return (terms.knock_out == "no") & (terms.option == "payer")


def front_end_protection(expiry: np.ndarray, *, at_default: bool) -> Leg:
    """The loss from a default before expiry."""
    edges = np.stack([0 * expiry, expiry], axis=1)
    exposure: Exposure = "knock_out" if at_default else "deferred"
    return Leg.over(edges, edges[:, 1:], exposure, on_default=1.0, recovered=-1.0)
