"""The one description of a contract that every engine prices."""

import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np

from jaxcredit.claims.amount import Amount
from jaxcredit.claims.fixings import Fixings, Payment
from jaxcredit.claims.leg import Column, Leg
from jaxcredit.numerics.steps import FOREVER

HOLDER, COUNTERPARTY = 1.0, -1.0


class Right(eqx.Module):
    """One party's right to stop a leg. Payments due by then are kept, and the later ones lost.

    On exercise the holder receives `cash`, and `delivered` units of what remains of each of the
    option's underlyings. Where `stays_open` is 1 the right lasts until the next of the `times`.
    """

    times: Column  # increasing, and padded with FOREVER
    cash: Column
    stays_open: Column | None  # None if the right is only on its dates
    delivered: Column
    party: Column  # HOLDER or COUNTERPARTY
    clean: Column  # 1 if the leg's accrued coupon is paid on top of `cash`
    growth: Column | None = None  # each underlying's units are `delivered * exp(growth * time)`
    accrued: Column | None = None  # units of each underlying's accrued coupon, on top of `cash`
    payment: Payment | None = None  # received on top of `cash`
    delay: Column | None = None  # from the decision, at the `times`, until the leg is stopped
    # `cash` is per unit of the face that is then left, of which the part on deposit is kept.
    on_face: bool = eqx.field(static=True, default=False)
    # The holder receives the greater of the cash and the underlyings, and not both.
    greater: bool = eqx.field(static=True, default=False)
    # The `times` are dates, so close that a lattice may take runs of them for windows.
    frequent: bool = eqx.field(static=True, default=False)

    @classmethod
    def at(
        cls,
        times: Column,
        valid: Column,
        cash: Column,
        party: float,
        *,
        stays_open: Column | None = None,
        clean: bool = False,
        delivered: tuple[float, ...] = (),
    ) -> Self:
        """From increasing `times` for many trades, of which only the `valid` ones count."""
        order = np.argsort(~valid, axis=1, kind="stable")
        rows = np.arange(len(valid))[:, None]
        each = np.ones(len(valid))
        return cls(
            times=np.where(valid, times, FOREVER)[rows, order],
            cash=(cash * (1.0 * valid))[rows, order],
            stays_open=None if stays_open is None else (1.0 * (stays_open & valid))[rows, order],
            delivered=np.outer(each, delivered),
            party=party * each,
            clean=clean * each,
        )


class Option(eqx.Module):
    """Rights over a leg. Its value is what the rights add to the leg's, not the leg's own.

    A call or a cancellation stops a leg that the holder has. The right to *enter* a leg is the
    right to stop its opposite. If both parties exercise at once, the later one in `rights` wins.
    """

    leg: Leg
    rights: tuple[Right, ...]
    underlyings: tuple[Leg, ...] = ()
    # Received on exercise of a lone right with one date, where today's curves fix the price.
    proceeds: Amount | None = eqx.field(default=None, kw_only=True)
    # A bound on what the option adds, which the lattice's own error must not take it under.
    at_least: Amount | None = eqx.field(default=None, kw_only=True)
    fixings: tuple[Fixings, ...] = ()  # payments of the leg that depend on the state; they add too

    def __check_init__(self) -> None:
        if any(each.periodic for each in self.fixings) and len(self.fixings) > 1:
            raise ValueError("Fixings that restart an underlying must be alone in their option.")

    @property
    def is_reciprocal(self) -> bool:
        """Whether a default raises the leg's payments."""
        return any(each.reciprocal for each in self.fixings)


class Exchange(eqx.Module):
    """An option seen as one European exchange, for which some models have a formula.

    If there has been no default by `expiry`, the holder may buy (`sign` 1) or sell (-1) the
    issuer's zero for `amount`, in cash or in default-free zeros of the same `maturity`. The legs
    of a claim with an exchange pay nothing on default but what debt recovers.
    """

    expiry: Column
    maturity: Column
    amount: Column
    sign: Column
    in_cash: bool = eqx.field(static=True)


class Claim(eqx.Module):
    """A contract per unit notional, bought: the sum of its legs and its option, if it has one."""

    legs: tuple[Leg, ...]
    option: Option | None = None
    exchange: Exchange | None = None  # the same option, where it can be put that way


class Traits(NamedTuple):
    """What the payments of a claim do not show of it."""

    is_option: bool = False  # its option is the whole trade, and not a part of it
    is_on_spreads: bool = False  # its option means nothing unless spreads have a volatility
    is_standard: bool = False  # the market prices its legs by the ISDA model
    has_yield: bool = False


def simplified(claim: Claim, recovery_model: str) -> Claim:
    """Under recovery of par, debt is a knock-out leg like any other, and can share its kernels."""

    def plain(part: Any) -> Any:
        is_debt = isinstance(part, Leg) and part.exposure == "debt"
        return dataclasses.replace(part, exposure="knock_out") if is_debt else part

    if recovery_model != "par":
        return claim
    return jax.tree.map(plain, claim, is_leaf=lambda part: isinstance(part, Leg))
