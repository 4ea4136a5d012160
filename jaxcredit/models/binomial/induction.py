"""The forward induction that fits the rates, and then the hazards, one step at a time.

Slices are padded to the last one's width. The link and the recovery rule are arrays, so one
compiled kernel serves them all.
"""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxcredit.models.arguments import unless_wrong
from jaxcredit.numerics.roots import newton
from jaxcredit.numerics.special import mean_decay

LINKS = ("log", "printed")
RULES = ("treasury", "face", "market")
_ROUNDING = 256  # in units of the machine's epsilon


class Cause(IntEnum):
    """Why a step has no solution."""

    NONE = 0
    BAD_INPUT = 1
    NEGATIVE_RATE = 2
    NO_RATE = 3
    NEGATIVE_HAZARD = 4
    CERTAIN_DEFAULT = 5
    NO_HAZARD = 6


class Terms(NamedTuple):
    """What is the same at every step."""

    dt: ArrayLike
    rate_volatility: ArrayLike
    hazard_volatility: ArrayLike
    correlation: ArrayLike
    link: ArrayLike  # a place in LINKS
    rule: ArrayLike  # a place in RULES
    recovers: ArrayLike  # whether the issuer's zeros include their recovery


class Slice(NamedTuple):
    """State prices: default-free, on survival, and of what has been recovered."""

    free: Array
    surviving: Array
    recovered: Array


def induct(
    treasury: Array, corporate: Array, recovery: Array, terms: Terms
) -> tuple[tuple[Array, Array, Slice], Array]:
    """The rates, hazards and state prices that give these zeros, and each step's `Cause`."""
    steps = treasury.size
    nodes = jnp.arange(steps + 1)
    face, market = (terms.rule == RULES.index(name) for name in ("face", "market"))
    rounding = _ROUNDING * jnp.finfo(treasury.dtype).eps
    sound = jnp.asarray(terms.rate_volatility) >= 0
    sound &= (jnp.asarray(terms.hazard_volatility) >= 0) & (jnp.abs(terms.correlation) <= 1)

    def advance(now: Slice, given: tuple[Array, ...]) -> tuple[Slice, tuple]:
        step, zero, risky_zero, kept = given
        live, slack = nodes <= step, rounding * zero
        shock = jnp.where(live, 2 * nodes - step, 0) * jnp.sqrt(terms.dt)
        shape = jnp.exp(terms.rate_volatility * shock)
        level = _rate_level(now.free, shape * terms.dt, zero)
        discount = jnp.exp(-level * shape * terms.dt)

        alive = now.surviving * discount
        carried = now.recovered * jnp.where(face, 1.0, discount)
        exposed = alive + jnp.where(jnp.logical_and(market, terms.recovers), carried, 0.0)
        lost = jnp.where(
            terms.recovers,
            (alive.sum() + carried.sum() - risky_zero) / (1 - kept),
            alive.sum() - risky_zero,
        )
        hazard = jnp.where(live, _hazard(exposed, lost, shock, level, terms), 0.0)
        carried *= jnp.where(market, 1 - hazard * (1 - kept), 1.0)
        parts = now.free * discount, alive * (1 - hazard), carried + alive * hazard * kept
        after = Slice(*((part + jnp.pad(part[:-1], (1, 0))) / 2 for part in parts))

        slack_of_loss = slack / (1 - kept)
        fitted = jnp.abs(jnp.sum(exposed * hazard) - lost) <= slack_of_loss
        priced = (zero > 0) & (risky_zero > 0) & jnp.isfinite(zero + risky_zero)
        faults = [
            ~(sound & priced & (kept >= 0) & (kept < 1)),
            zero > now.free.sum() + slack,
            ~(jnp.abs(after.free.sum() - zero) <= slack),
            lost < -slack_of_loss,
            lost > exposed.sum(),
            ~(fitted & (hazard.max() <= 1)),
        ]
        cause = jnp.argmax(jnp.stack([~jnp.any(jnp.stack(faults)), *faults]))
        return after, (jnp.where(live, level * shape, 0.0), hazard, after, cause)

    root = (nodes == 0).astype(treasury.dtype)
    first = Slice(root, root, jnp.zeros_like(root))
    given = jnp.arange(steps), treasury, corporate, recovery
    rates, hazards, later, causes = lax.scan(advance, first, given)[1]
    solved = jnp.all(causes == Cause.NONE)
    prices = (jnp.concatenate([a[None], b]) for a, b in zip(first, later, strict=True))
    rates, hazards, *rest = (unless_wrong(each, solved) for each in (rates, hazards, *prices))
    return (rates, hazards, Slice(*rest)), causes


def _rate_level(prices: Array, exposure: Array, zero: Array) -> Array:
    # By Jensen's inequality this start is below the root, from where Newton's method is monotone.
    start = jnp.log(prices.sum() / zero) * prices.sum() / jnp.sum(prices * exposure)
    level = newton(lambda m: jnp.sum(prices * jnp.exp(-m * exposure)) - zero, start)
    return _not_negative(level)


def _hazard(exposed: Array, lost: Array, shock: Array, level: Array, terms: Terms) -> Array:
    """The default probabilities, of the link's shape, at which `exposed` loses `lost`.

    Both links divide by the rate's volatility. It cancels once the middle rate is taken into the
    constant, which leaves them smooth where that volatility is zero.
    """
    printed = terms.link == LINKS.index("printed")
    scale = level * terms.dt * mean_decay(-shock * terms.rate_volatility)
    loading = terms.correlation * terms.hazard_volatility
    shape = jnp.exp(loading * shock * jnp.where(printed, scale, 1.0))
    shape *= lax.stop_gradient(exposed.sum() / jnp.sum(exposed * shape))
    lost = _not_negative(lost)

    def hazard(size: Array) -> Array:
        return jnp.where(printed, size * shape, -jnp.expm1(-size * shape))

    return hazard(newton(lambda size: jnp.sum(exposed * hazard(size)) - lost, lost / exposed.sum()))


def _not_negative(x: Array) -> Array:
    """Zero for what rounding has left just below it, with the derivative kept."""
    return x - lax.stop_gradient(jnp.minimum(x, 0.0))
