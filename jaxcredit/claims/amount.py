"""Sums of money that today's curves fix."""

from typing import NamedTuple, Self

import equinox as eqx

from jaxcredit.claims.leg import Column, Leg


class AtFlatHazard(NamedTuple):
    """The price of `leg` when it starts, on the one flat hazard at which `par` is worth nothing.

    This is how a quoted spread becomes an upfront.
    """

    leg: Leg
    par: Leg


class Amount(eqx.Module):
    """Today's value of some legs, and of a price that is quoted as a spread.

    That price is paid whoever has defaulted, unless a default `knocks_out` the payment.
    """

    legs: tuple[Leg, ...]
    quoted: AtFlatHazard | None = None
    knocks_out: bool = eqx.field(static=True, default=False)

    @classmethod
    def against(cls, legs: tuple[Leg, ...], weight: Column = 1.0) -> Self:
        """What offsets `weight` times some legs."""
        return cls(tuple(leg.scaled(-weight) for leg in legs))


class PoolAmount(Amount):
    """The proceeds of a right that is used for a whole pool of like names at once.

    No default ends the right. The option's leg is on the names that are left, the amount is on
    all of them, and `losses`, a deferred leg of one period, is on those that have defaulted.
    """

    losses: Leg = eqx.field(kw_only=True)
