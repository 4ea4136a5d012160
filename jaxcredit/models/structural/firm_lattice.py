"""Merton's and Black and Cox's firms on a binomial lattice of the value of the assets."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.curves.term_structures import DiscountCurve
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import checked, is_traced, whole
from jaxcredit.models.structural.firm import firm_terms
from jaxcredit.models.structural.inputs import MAX_STEPS, discount_curve
from jaxcredit.models.structural.legs import CdsLegs, cds_legs
from jaxcredit.numerics.fusion import call
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.steps import Steps


class FirmLattice(NamedTuple):
    """The claims on a firm, and the lattice that gave them. Probabilities are risk-neutral."""

    equity: Array
    debt: Array
    yield_spread: Array  # over the curve, at which the promised payments are worth `debt`
    default_probability: Array
    survival: Float[Array, " steps"]  # to the end of each step
    cds: CdsLegs  # to the debt's maturity, with a fee at each step
    up: Array  # the factor by which the assets rise in a step
    up_probability: Float[Array, " steps"]


def firm_lattice(
    asset: ArrayLike,
    face: ArrayLike,
    maturity: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike | DiscountCurve,
    barrier: ArrayLike | Mapping[float, ArrayLike] = 0.0,
    *,
    steps: int,
    coupon: ArrayLike = 0.0,
    recovery: ArrayLike = 0.4,
    drift: ArrayLike | None = None,
) -> FirmLattice:
    """One firm, which defaults below the barrier or when its owners would rather not pay.

    `barrier` is a level, one for each of the `steps + 1` dates, or `{year: level}`. `coupon` is an
    amount paid at the end of every step, or one for each step; the owners fund it. `recovery` is
    the CDS's alone. `drift` only spaces the nodes, and is by default the largest forward rate.
    """
    steps = whole("steps", steps, 1, MAX_STEPS)
    terms = firm_terms(asset, face, maturity, volatility, scalar=True)
    levels: Any
    if isinstance(barrier, Mapping) and barrier:
        years = sorted(barrier)
        values = checked("barrier", [0.0, *(barrier[year] for year in years)], 0)
        levels = Steps(checked("the barrier's years", years, 0), values)
    else:
        levels = _series("barrier", barrier, steps + 1)
    result = call(
        _solve,
        *terms.values(),
        discount_curve(rate),
        levels,
        _series("coupon", coupon, steps),
        checked("recovery", recovery, 0, 1, scalar=True),
        None if drift is None else checked("drift", drift, scalar=True),
    )
    if not is_traced(result) and (wrong := ~_is_probability(np.asarray(result[-1]))).any():
        raise InputError(
            f"the probability of a rise is {np.asarray(result[-1])[wrong][0]:.4g} at step "
            f"{wrong.argmax()}, as the rate outruns the lattice; use more steps or leave out drift"
        )
    return result


def _series(name: str, value: Any, size: int) -> Array:
    value = checked(name, value, 0)
    if value.shape not in ((), (size,)):
        raise InputError(f"{name} must be one number or {size} of them, not of shape {value.shape}")
    return value * np.ones(size)


def _is_probability(q: Any) -> Any:
    return abs(q - 0.5) <= 0.5 + math.sqrt(np.finfo(q.dtype).eps)


def _solve(
    asset: Array,
    face: Array,
    maturity: Array,
    volatility: Array,
    curve: DiscountCurve,
    barrier: Array | Steps,
    coupons: Array,
    recovery: Array,
    drift: Array | None,
) -> FirmLattice:
    steps = coupons.size
    dt, states = maturity / steps, jnp.arange(steps + 1)
    times = dt * states
    interest = curve.forward.integral(times)
    growth = jnp.diff(interest)
    barriers = barrier(times + SAME_TIME) if isinstance(barrier, Steps) else barrier
    trend = growth[jnp.abs(growth).argmax()] if drift is None else drift * dt
    variance = volatility**2 * dt
    jump = jnp.sqrt(jnp.maximum(variance + (trend - variance / 2) ** 2, 1e-24))
    rises = (jnp.expm1(growth) - jnp.expm1(-jump)) / (2 * jnp.sinh(jump))
    # Nodes too high to matter are capped, so that they do not overflow.
    highest = 0.7 * math.log(jnp.finfo(jump.dtype).max)
    levels = asset * jnp.exp(jnp.minimum(jump * jnp.arange(-steps, steps + 1), highest))

    def settle(held: Array, k: Array | int, level: Array) -> tuple[Array, Array]:
        """Equity rises with the assets, so the nodes in default are the lowest few."""
        fails = (held < 0) | (levels[jnp.minimum(2 * states - k + steps, 2 * steps)] < level)
        return jnp.where(fails, 0.0, held), jnp.sum(fails & (states <= k))

    @jax.checkpoint
    def back(equity: Array, step: tuple[Array, ...]) -> tuple[Array, Array]:
        k, q, discount, coupon, level = step
        above = jnp.append(equity[1:], equity[-1])
        return settle(discount * (q * above + (1 - q) * equity) - coupon, k, level)

    @jax.checkpoint
    def forward(alive: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        q, failing = step
        alive = jnp.where(states < failing, 0.0, q * jnp.roll(alive, 1) + (1 - q) * alive)
        return alive, alive.sum()

    equity, last = settle(levels[::2] - face - coupons[-1], steps, barriers[-1])
    due = jnp.append(0.0, coupons[:-1])
    each = (states[:-1], rises, jnp.exp(-growth), due, barriers[:-1])
    equity, failing = lax.scan(back, equity, each, reverse=True)
    alive = ((states == 0) & (failing[0] == 0)).astype(equity.dtype)
    survival = lax.scan(forward, alive, (rises, jnp.append(failing[1:], last)))[1]

    debt, discounts = asset - equity[0], jnp.exp(-interest[1:])
    promised = coupons.at[-1].add(face) * discounts

    def excess(spread: Array) -> Array:
        return jnp.log(jnp.sum(promised * jnp.exp(-spread * times[1:])) / debt)

    values = (
        equity[0],
        debt,
        newton(excess, 0.0),
        1 - survival[-1],
        survival,
        cds_legs(survival, discounts, dt, recovery, steps),
    )
    valid = _is_probability(rises).all() & jnp.isfinite(barriers.sum() + promised.sum() + asset)
    values = jax.tree.map(lambda x: jnp.where(valid, x, jnp.nan), values)
    return FirmLattice._make([*values, jnp.exp(jump), rises])
