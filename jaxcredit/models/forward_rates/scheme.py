"""One path of the scheme under which every discounted zero is a martingale, at any step.

With the coefficients taken at the start of a step, the mean of a zero's discounted value at its
end is known exactly. The drift summed up to the zero's maturity is whatever makes that mean
today's value, and each forward's drift is a difference of two such sums.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import expm
from jaxtyping import Array

from jaxcredit.models.forward_rates import drifts, events
from jaxcredit.models.forward_rates.model import Model, first_forwards, losses
from jaxcredit.models.forward_rates.path import Path
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import running_sum

_ROUNDING = 512  # a spread within this many epsilons of its bound is not counted as beyond it


class Grid(NamedTuple):
    """Paths take `steps` steps of `dt` years, and carry forwards for `columns` of them."""

    dt: float
    steps: int
    columns: int


class Report(NamedTuple):
    """What happened at each step."""

    negative_spread: Array
    junior_mismatch: Array
    exploded: Array
    not_finite: Array
    crowded: Array  # more defaults than a step can hold


class _State(NamedTuple):
    free: Array  # by column
    risky: Array  # by seniority, class and column
    faces: Array  # by seniority
    defaults: Array
    rating: Array
    weight: Array


class Scheme:
    """What all paths share. It is made, and used, inside one compiled function."""

    def __init__(self, model: Model, grid: Grid, least_defaults: float = 0.0) -> None:
        """A path draws at least `least_defaults` on average, and its weight makes up for that."""
        self.least = least_defaults / grid.steps
        self.model, self.grid, self.factors = model, grid, model.factors
        self.maturities = grid.dt * jnp.arange(grid.columns)
        self.losses, self.chances = losses(model)
        self.mean_loss = jnp.dot(self.losses, self.chances)
        self.first = first_forwards(model, grid.dt, grid.columns)
        self.sound = jnp.all((self.losses >= 0) & (self.losses <= 1) & (self.chances >= 0))
        self.sound &= self.mean_loss > 0
        if model.generator is not None:
            moves = model.generator * (1 - jnp.eye(len(model.generator)))
            self.sound &= jnp.all(moves >= 0)
            scaled = (moves - jnp.diag(moves.sum(axis=1))) * grid.dt
            self.transition, self.backward = lax.map(expm, jnp.stack([scaled, -scaled]))

    def path(self, key: Array, rating: Array) -> tuple[Path, Report]:
        """The path that `key` gives, starting in the class `rating`."""
        width = self.factors + 2 + (events.MOST_DEFAULTS if self.losses.size > 1 else 0)
        least = jnp.finfo(self.losses.dtype).eps
        uniforms = jax.random.uniform(key, (self.grid.steps, width), minval=least)
        faces, none = jnp.ones(len(self.first[1])), jnp.zeros((), jnp.int32)
        start = _State(*self.first, faces, none, rating.astype(jnp.int32), jnp.ones(()))

        def seen(state: _State) -> tuple[Array, ...]:
            current = state.risky[:, state.rating]
            return state.free, current, state.faces, state.defaults, state.rating

        def advance(state: _State, given: tuple[Array, Array]) -> tuple[_State, tuple]:
            after, report = self._advance(state, *given)
            return after, (seen(after), report)

        end, (later, report) = lax.scan(advance, start, (jnp.arange(self.grid.steps), uniforms))
        free, risky, faces, defaults, ratings = (
            jnp.concatenate([a[None], b]) for a, b in zip(seen(start), later, strict=True)
        )
        risky, faces = risky.swapaxes(0, 1), faces.T
        path = Path(free, risky, faces, defaults, ratings, end.weight, self.grid.dt)
        return path, report

    def blank(self) -> Path:
        """Something with the shapes of a path, from which to learn those of a payoff."""
        times, ranks = self.grid.steps + 1, len(self.first[1])
        risky, whole = jnp.zeros((ranks, times, self.grid.columns)), jnp.zeros(times, jnp.int32)
        return Path(risky[0], risky, risky[..., 0], whole, whole, jnp.ones(()), self.grid.dt)

    def _advance(self, now: _State, step: Array, uniforms: Array) -> tuple[_State, Report]:
        model, dt, factors = self.model, self.grid.dt, self.factors
        t, moving = step * dt, jnp.arange(self.grid.columns) > step
        shocks = jnp.sqrt(2 * dt) * lax.erf_inv(2 * uniforms[:factors] - 1)

        def total(by_column: Array) -> Array:
            return dt * running_sum(by_column)[..., 1:]

        def each(total_drift: Array) -> Array:
            return jnp.diff(total_drift, prepend=0.0) / dt

        def diffusion(volatility: Array) -> Array:
            # The columns go last, where sums and products over them are fastest.
            volatility = jnp.where(moving, volatility.swapaxes(-1, -2), 0.0)
            drift = each(drifts.step_drift(total(volatility).swapaxes(-1, -2), jnp.asarray(dt)))
            return drift + jnp.sum(volatility * shocks[:, None], axis=-2)

        free_move, risky_move = map(diffusion, self._volatilities(t, now))

        spreads = now.risky[:, now.rating, step] - now.free[step]
        slack = _ROUNDING * jnp.finfo(spreads.dtype).eps
        negative = spreads[0] < -slack
        intensity, kept, unexplained = self._default_terms(spreads, negative)
        least = jnp.where(negative, 0.0, self.least)
        count, weight = events.poisson(uniforms[factors], intensity * dt, least)
        happened = jnp.arange(events.MOST_DEFAULTS) < count
        if self.losses.size > 1:
            outcomes, odds = events.choice(uniforms[factors + 2 :], self.chances)
            terms = jnp.where(happened, jnp.stack([odds, 1 - self.losses[outcomes]]), 1.0)
            odds, left = jnp.prod(terms, axis=-1)
            weight *= odds
        else:
            outcomes, left = jnp.zeros(1, jnp.int32), events.power(1 - self.losses[0], count)
        faces = now.faces * left * events.power(kept, count) * jnp.exp(-unexplained * dt)

        if model.jump is not None:
            table = jax.vmap(lambda q: self._along(model.jump, t, jnp.full(moving.shape, q)))
            jumps = jnp.where(moving, table(self.losses)[..., 0], 0.0)
            per_default = drifts.step_jump_drift(
                jnp.ones(()), self.losses, self.chances, total(jumps).T, jnp.asarray(dt)
            )
            risky_move += intensity * kept[:, None, None] * each(per_default)
            risky_move += jnp.sum(jnp.where(happened[:, None], jumps[outcomes], 0.0), axis=0)

        rating, exploded = now.rating, jnp.zeros((), bool)
        if model.generator is not None:
            bonds = jnp.exp(-total(jnp.where(moving, now.risky, 0.0))).swapaxes(1, 2)
            migration = drifts.migration_drift(self.backward, bonds).swapaxes(1, 2)
            risky_move += each(jnp.where(moving, migration, 0.0))
            exploded = jnp.isfinite(now.risky).all() & ~jnp.isfinite(migration).all()
            rating, odds = events.choice(uniforms[factors + 1], self.transition[rating])
            weight *= odds

        free, risky = now.free + free_move, now.risky + risky_move
        after = _State(free, risky, faces, now.defaults + count, rating, now.weight * weight)
        return after, Report(
            negative_spread=negative,
            junior_mismatch=jnp.abs(unexplained[-1] - unexplained[0]) > slack,
            exploded=exploded,
            not_finite=~jnp.isfinite(free.sum() + risky.sum()),
            crowded=count > events.MOST_DEFAULTS,
        )

    def _default_terms(self, spreads: Array, negative: Array) -> tuple[Array, Array, Array]:
        """The intensity, and two things by seniority.

        The first is what a bond keeps at a default, relative to the senior one. The second is the
        part of its short spread that no default can explain, which is taken from its face.
        """
        # A spread of zero, to rounding, has the derivatives of a small positive one.
        positive = spreads[0] - lax.stop_gradient(jnp.minimum(spreads[0], 0.0))
        intensity = jnp.where(negative, 0.0, positive) / self.mean_loss
        room, gaps = intensity * (1 - self.mean_loss), spreads - spreads[0]
        share = jnp.where(gaps <= 0, 0.0, jnp.where(gaps < room, ratio(gaps, room), 1.0))
        return intensity, 1 - share, spreads - intensity * self.mean_loss - share * room

    def _volatilities(self, t: Array, now: _State) -> tuple[Array, Array]:
        """Of the default-free forwards and of the issuer's, with a last axis of factors."""

        def by_class(responses: tuple[Any, ...], levels: Array) -> Array:
            if len(responses) == 1:
                return jax.vmap(lambda level: self._along(responses[0], t, level))(levels)
            pairs = zip(responses, levels, strict=True)
            return jnp.stack([self._along(response, t, level) for response, level in pairs])

        free = self._along(self.model.rate_volatility, t, now.free)
        senior = free + by_class(self.model.spread_volatility, now.risky[0] - now.free)
        if not self.model.junior:
            return free, senior[None]
        junior = senior + by_class(self.model.junior_volatility, now.risky[1] - now.risky[0])
        return free, jnp.stack([senior, junior])

    def _along(self, response: Any, t: Array, levels: Array) -> Array:
        """A volatility or a jump at each column. Those of the past are given a safe maturity."""
        if response is None:
            return jnp.zeros((self.grid.columns, self.factors))
        maturities = jnp.maximum(self.maturities, t + self.grid.dt)
        return jax.vmap(lambda *at: jnp.ravel(jnp.asarray(response(t, *at))))(maturities, levels)
