"""Payments that depend on the state of the world when they fall due."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array

from jaxcredit.claims.leg import Column
from jaxcredit.numerics.steps import FOREVER


class Node(NamedTuple):
    """The state at some nodes, with no default so far. The arrays broadcast against each other."""

    time: Array  # years from the market date
    rate: Array  # the short rate
    intensity: Array  # of default
    recovery: Array  # the mean recovery rate of a default now
    underlyings: Any  # the value of what remains of each, after any payment due now
    parameters: Mapping[str, Array]


class Payment(eqx.Module):
    """A function of a `Node`, which must be hashable, and its parameters for each date."""

    function: Callable[[Node], Any] = eqx.field(static=True)
    parameters: dict[str, Column]


class Fixings(eqx.Module):
    """Payments that an option's leg receives, and loses at default as it does its other ones.

    They are `due` at the `times`, or from the first of two times to the second: `running` at a
    yearly rate, or `on_default`. A time that has passed takes its values from today's curves,
    extended backwards.

    Of a `periodic` underlying, a fixing sees just the payments up to the next one.

    A `reciprocal` payment is the ratio of a default-free value to that of its twin in the issuer's
    debt. It outlives a default, which raises it, and it is paid net of one.

    A `floored` function may return a pair: the first is received, and the second paid, where each
    is positive. For each name in `discounts`, a function of dates finds among its parameters
    today's discount factor to those times.
    """

    times: Column  # increasing, and padded with FOREVER
    amounts: Column  # how many times the payment is made
    payment: Payment
    due: Literal["on_dates", "running", "on_default"] = eqx.field(static=True, default="on_dates")
    periodic: tuple[int, ...] = eqx.field(static=True, default=())
    floored: bool = eqx.field(static=True, default=False)  # only the positive part is paid
    reciprocal: bool = eqx.field(static=True, default=False)
    discounts: dict[str, Column] | None = None

    @classmethod
    def at(
        cls,
        times: Column,
        amounts: Column,
        function: Callable[[Node], Any],
        parameters: Mapping[str, Column],
        *,
        live: Column = True,
        **options: Any,
    ) -> Self:
        """From increasing `times` for many trades, of which the `live` ones come first."""
        each = np.ones(np.shape(times)) * live
        payment = Payment(function, {name: x * each for name, x in parameters.items()})
        return cls(np.where(live, times, FOREVER), amounts * each, payment, **options)
