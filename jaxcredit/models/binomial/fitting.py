"""From curves to a tree: the checks of the input, and what to say when there is no solution."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import choice, finite, is_traced, require, whole
from jaxcredit.models.binomial.induction import LINKS, RULES, Cause, Terms, induct
from jaxcredit.models.binomial.tree import Tree
from jaxcredit.models.closed_forms import ZeroCurve, as_curve
from jaxcredit.models.even_grids import years
from jaxcredit.models.recovery_laws import RecoveryLaw, as_recovery
from jaxcredit.numerics.fusion import call
from jaxcredit.numerics.steps import Steps

MOST_STEPS = 4_000  # the tree's five arrays then take 640 MB


def fit(
    discount: ZeroCurve,
    risky: ZeroCurve | HazardCurve,
    *,
    horizon: float,
    steps: int,
    rate_volatility: ArrayLike,
    hazard_volatility: ArrayLike = 0.0,
    correlation: ArrayLike = 0.0,
    recovery: ArrayLike | Mapping[float, ArrayLike] | RecoveryLaw = 0.4,
    link: str = "log",
    recovery_rule: str = "treasury",
) -> Tree:
    """The tree that reprices the default-free and the issuer's zeros at every step.

    `risky` gives the issuer's zeros, recovery included. A `HazardCurve` instead fixes the zeros
    that recover nothing. `recovery` is a number, `{year: value}`, one value for each step, or a
    law, of which only the mean matters.

    Curves that have no such tree raise `InputError`, or give a tree of NaN if they are traced.
    """
    steps = whole("steps", steps, 1, MOST_STEPS)
    dt = years("horizon", horizon) / steps
    terms = Terms(
        dt,
        _number("rate_volatility", rate_volatility, 0, 5),
        _number("hazard_volatility", hazard_volatility, 0, 5),
        _number("correlation", correlation, -1, 1),
        choice("link", link, LINKS),
        choice("recovery_rule", recovery_rule, RULES),
        not isinstance(risky, HazardCurve),
    )
    if not (isinstance(discount, DiscountCurve) or callable(discount)):
        raise InputError("discount must be a DiscountCurve, or a function from years to zeros")
    if not (isinstance(risky, DiscountCurve | HazardCurve) or callable(risky)):
        raise InputError(
            "risky must be a DiscountCurve, a HazardCurve, or a function from years to zeros"
        )
    ends = dt * np.arange(1, steps + 1)
    zeros = call(_zeros, as_curve(discount), as_curve(risky), ends)  # type: ignore[arg-type]
    (rates, hazards, prices), causes = call(
        induct, *zeros, _by_step(recovery, ends - dt / 2), terms
    )
    if not is_traced(causes) and (failed := np.flatnonzero(np.asarray(causes))).size:
        step = failed[0]
        reason = _explain(Cause(np.asarray(causes)[step]), link, recovery_rule)
        raise InputError(
            f"no tree fits step {step + 1}, from {step * dt:g} to {ends[step]:g} years: {reason}"
        )
    return Tree(rates, hazards, *prices, dt)


def _number(name: str, value: ArrayLike, low: float, high: float) -> Array:
    found = finite(name, value)
    if found.ndim:
        raise InputError(f"{name} must be one number: use jax.vmap for many trees")
    require(name, found, lambda x: (x >= low) & (x <= high), f"a decimal from {low} to {high}")
    return found


def _zeros(discount: Any, risky: Any, t: Array) -> tuple[Array, Array]:
    free = discount.discount(t) if isinstance(discount, DiscountCurve) else discount(t)
    if isinstance(risky, HazardCurve):
        return free, free * risky.survival(t)
    return free, risky.discount(t) if isinstance(risky, DiscountCurve) else risky(t)


def _by_step(recovery: Any, middles: np.ndarray) -> Array:
    if isinstance(recovery, Mapping | Steps | RecoveryLaw):
        recovery = call(Steps.__call__, as_recovery(recovery), middles)
    found = finite("recovery", recovery)
    if found.shape not in ((), middles.shape):
        raise InputError(
            f"recovery must be a number, {{year: value}} or one value for each of the "
            f"{middles.size} steps: its shape is {found.shape}"
        )
    require("recovery", found, lambda x: (x >= 0) & (x < 1), "at least 0 and below 1")
    return (jnp if is_traced(found) else np).broadcast_to(found, middles.shape)


def _explain(cause: Cause, link: str, rule: str) -> str:
    rolled = " Under recovery of face, try recovery_rule='treasury'." if rule == "face" else ""
    return {
        Cause.BAD_INPUT: "a zero's price is not a positive number. Mend the curves there.",
        Cause.NEGATIVE_RATE: "the default-free forward rate is negative, which a lognormal rate "
        "cannot be. Mend the curve, or use jaxcredit.Model with Normal dynamics.",
        Cause.NO_RATE: "the rates are spread too widely to solve for. "
        "Lower rate_volatility, or take fewer steps.",
        Cause.NEGATIVE_HAZARD: "the issuer's zero is worth more than it would be with no default "
        "in this step, so the hazard would be negative. Raise its forward spread there.",
        Cause.CERTAIN_DEFAULT: "the issuer's zero is worth less than it recovers even if default "
        f"is certain. Lower the recovery or the spread, or shorten the horizon.{rolled}",
        Cause.NO_HAZARD: "the default probability would exceed 1 at some nodes. "
        "Use link='log', or lower hazard_volatility."
        if link == "printed"
        else "the hazards are spread too widely to solve for. Lower hazard_volatility.",
    }[cause]
