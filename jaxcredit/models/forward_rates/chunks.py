"""Many paths, in chunks of bounded memory."""

from math import ceil
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import unless_wrong
from jaxcredit.models.forward_rates.model import Model
from jaxcredit.models.forward_rates.path import Path
from jaxcredit.models.forward_rates.scheme import Grid, Report, Scheme

# Without some defaults in the sample, a safe issuer's derivatives by its spread would be zero.
_LEAST_DEFAULTS = 0.05


class _Sums(NamedTuple):
    """Over the paths so far, of the weights w and of the payoffs' distances d from a centre."""

    w: Array
    wd: Array
    ww: Array
    wwd: Array
    wwdd: Array
    flags: Array  # of w, where the spread was negative and where the junior's did not match
    met: Report


class Estimate(NamedTuple):
    """A mean over paths. The first two fields have the structure of what the payoff returns."""

    value: Any
    standard_error: Any
    negative_spread: Array  # the share of all steps at which the short spread was negative
    junior_mismatch: Array  # the share at which no junior loss could give the junior spread


def _draw(scheme: Scheme, seed: Array, rating: Array, numbers: Array) -> tuple[Path, Report]:
    key = jax.random.key(seed)
    return jax.vmap(lambda number: scheme.path(jax.random.fold_in(key, number), rating))(numbers)


def _is_sound(scheme: Scheme, rating: Array, met: Report) -> Array:
    failed = jnp.any(met.exploded | met.not_finite | met.crowded)
    return scheme.sound & (rating >= 0) & (rating < len(scheme.model.risky)) & ~failed


def estimate(
    payoff: Any, model: Model, seed: Array, rating: Array, grid: Grid, paths: int, chunk: int
) -> tuple[Estimate, Report]:
    """The weighted mean of `payoff`, and whether each event was met at each step."""
    scheme = Scheme(model, grid, _LEAST_DEFAULTS)

    def one(path: Path) -> Any:
        return jax.tree.map(lambda x: jnp.asarray(x, dtype=float), payoff(path))

    shapes = jax.eval_shape(lambda: one(scheme.blank()))
    zeros, unravel = ravel_pytree(jax.tree.map(jnp.zeros_like, shapes))
    if zeros.size == 0:
        raise InputError("payoff must return a number, an array or a pytree of them")

    def add(so_far: tuple[Array, _Sums], first: Array) -> tuple[tuple[Array, _Sums], None]:
        numbers = first + jnp.arange(chunk)
        # The last chunk is filled up with copies that count for nothing.
        path, report = _draw(scheme, seed, rating, jnp.minimum(numbers, paths - 1))
        found = jax.vmap(lambda each: ravel_pytree(one(each))[0])(path)
        centre = lax.stop_gradient(jnp.where(first == 0, found[0], so_far[0]))
        w, d = path.weight * (numbers < paths), found - centre
        ww, fixed = lax.stop_gradient((w**2, d))
        flags = jnp.stack([report.negative_spread, report.junior_mismatch], axis=1)
        sums = _Sums(
            w.sum(),
            _weigh(w, d),
            ww.sum(),
            _weigh(ww, fixed),
            _weigh(ww, fixed**2),
            _weigh(lax.stop_gradient(w), flags.mean(axis=-1, dtype=w.dtype)),
            _tally(report),
        )
        return (centre, jax.tree.map(jnp.add, so_far[1], sums)), None

    zero, never = jnp.zeros(()), jnp.zeros(grid.steps, bool)
    empty = _Sums(zero, zeros, zero, zeros, zeros, jnp.zeros(2), Report(*[never] * 5))
    (centre, sums), _ = lax.scan(jax.checkpoint(add), (zeros, empty), jnp.arange(0, paths, chunk))

    # Dividing by the weights' sum takes the payoff's mean out of the derivative's noise.
    mean = sums.wd / sums.w
    squares = jnp.maximum(sums.wwdd - 2 * mean * sums.wwd + mean**2 * sums.ww, 0.0)
    error = jnp.sqrt(lax.stop_gradient(squares / sums.w**2) * (paths / (paths - 1)))
    sound = _is_sound(scheme, rating, sums.met)
    found = (unravel(unless_wrong(each, sound)) for each in (centre + mean, error))
    return Estimate(*found, *lax.stop_gradient(sums.flags / sums.w)), sums.met


def _tally(report: Report) -> Report:
    """Whether any path met each event, by step."""
    return Report(*(each.any(axis=0) for each in report))


def _weigh(weights: Array, values: Array) -> Array:
    return jnp.matmul(weights, values, precision="highest")


def keep(
    model: Model, seed: Array, rating: Array, grid: Grid, paths: int, chunk: int
) -> tuple[Path, Report]:
    """The paths themselves, and whether each event was met at each step."""
    scheme = Scheme(model, grid)
    numbers = jnp.arange(ceil(paths / chunk) * chunk).reshape(-1, chunk)
    chunks = lax.map(lambda some: _draw(scheme, seed, rating, some), numbers)
    found, report = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:paths], chunks)
    met = _tally(report)
    sound = _is_sound(scheme, rating, met)

    def checked(x: Array) -> Array:
        return unless_wrong(x, sound) if jnp.issubdtype(x.dtype, jnp.floating) else x

    return jax.tree.map(checked, found), met
