"""Sums of money that today's curves fix."""

from typing import NamedTuple

import equinox as eqx

from jaxcredit.claims.leg import Leg


class AtFlatHazard(NamedTuple):
    """The price of `leg` when it starts, on the one flat hazard at which `par` is worth nothing.

    This is how a quoted spread becomes an upfront. The price is paid whoever has defaulted.
    """

    leg: Leg
    par: Leg


class Amount(eqx.Module):
    """Today's value of some legs, and of a price that is quoted as a spread."""

    legs: tuple[Leg, ...]
    quoted: AtFlatHazard | None = None
