"""A European option as the market quotes it."""

from typing import ClassVar, Self

import equinox as eqx
import numpy as np

from jaxcredit.claims.amount import Amount
from jaxcredit.claims.claim import HOLDER, Right
from jaxcredit.claims.leg import Column, Exposure, Leg


class BlackOption(eqx.Module):
    """The right to exchange `fixed` for `floating`, or the reverse if `sign` is -1.

    Their values over the `annuity`'s are the strike and the forward of Black's formula. With a
    `volatility`, its value follows from the curves alone, so it can stand among a claim's legs.
    """

    annuity: Leg
    floating: Amount
    fixed: Amount
    right: Right  # its first time is the expiry
    sign: Column
    volatility: Column  # NaN if the option is not quoted

    exposure: ClassVar[Exposure] = "knock_out"

    @classmethod
    def of(
        cls,
        annuity: Leg,
        floating: Amount,
        fixed: Amount,
        expiry: Column,
        sign: Column,
        volatility: Column,
    ) -> Self:
        """For many trades, with `expiry` in years."""
        right = Right.at(expiry[:, None], np.ones((len(expiry), 1), dtype=bool), 0.0, HOLDER)
        return cls(annuity, floating, fixed, right, sign, volatility)


class RateOptions(BlackOption):
    """Options on default-free rates, whose amounts are one leg each.

    If they come `by_period`, each period of the legs is an option that expires at its own time of
    the `right`, and `floating` is paid at the period's start and paid back at its end.
    """

    by_period: bool = eqx.field(static=True, default=False)

    exposure: ClassVar[Exposure] = "default_free"
