"""Notes in the rating model: their payments with no volatility, and their rights on paths."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.padding import bucket
from jaxcredit.claims.rated import Periodic, RatedNote
from jaxcredit.dates.days import Floats
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import Instrument, Problem
from jaxcredit.instruments.rated import Coupons, Rated
from jaxcredit.instruments.terms import Terms
from jaxcredit.models.arguments import on_host
from jaxcredit.models.ratings import recursion
from jaxcredit.models.ratings.curves import RatingModel, on_grid
from jaxcredit.models.ratings.names import not_rated, rating_numbers
from jaxcredit.models.ratings.paths import Estimate, Paths
from jaxcredit.models.ratings.recursion import Lowest
from jaxcredit.models.ratings.spreads import MAX_NUMBERS, most_steps, simulated_paths, tree_paths
from jaxcredit.numerics.fusion import call

CURVE, TREE, SIMULATION = METHODS = ("curve", "tree", "simulation")
TREE_STEPS, MAX_SIMULATED_STEPS = 7, 192
PATHS, SEED = 16_384, 0


class Part(NamedTuple):
    """The payments or the rights, by today's rating."""

    value: Float[Array, " ratings"]
    standard_error: Float[Array, " ratings"]
    lowest: Lowest


def part_value(note: RatedNote, model: RatingModel, method: str) -> Part:
    """The note without its rights by the `curve` method, and what they add by the others."""
    steps, grid = note.steps, on_grid(model, note.steps.ends)
    coupons = (steps.preset[:, None] + steps.fraction[:, None] * note.coupons[None])[..., None]
    if method == CURVE:
        states = recursion.without_volatility(grid.zeros, grid.migration)
        short, lowest = jnp.einsum("iki->ik", states)[..., None], states.min(axis=2)
        only = Paths(short, jnp.where(jnp.all(lowest > 0), 1.0, jnp.nan)[None], grid.migration, 1)
        return Part(*only._mean(only._roll_back(coupons, 1.0, None)), lowest)
    paths, lowest = tree_paths(grid) if method == TREE else simulated_paths(grid, SEED, PATHS)
    calls = jnp.where(steps.may_call > 0, steps.calls, jnp.inf)[:, None, None]
    may_put = steps.may_put[:, None] * note.puttable[None] > 0
    puts = jnp.where(may_put, steps.puts[:, None], -jnp.inf)[..., None]
    added = paths._roll_back(coupons, 1.0, (calls, puts)) - paths._roll_back(coupons, 1.0, None)
    return Part(*paths._mean(added), lowest)


def plan(
    kind: type[Instrument], steps: Periodic, ratings: int
) -> tuple[np.ndarray, np.ndarray, list[Problem]]:
    """Each contract's number of steps and its place in `METHODS`, and those that have none."""
    count = 1 + np.sum(steps.ends < steps.ends[:, -1:], axis=1)
    method = np.any(steps.may_call + steps.may_put > 0, axis=1) * (1 + (count > TREE_STEPS))
    most, simulated = most_steps(ratings + 1), MAX_SIMULATED_STEPS
    while simulated * (ratings + 1) * PATHS > MAX_NUMBERS:
        simulated //= 2  # which is again one of the padded sizes
    cause = (
        f"the rating model takes up to {most} coupon periods, or {simulated} with "
        "calls or puts; use a shorter maturity or a lower frequency"
    )
    too_long = count > np.where(method > 0, simulated, most)
    idle = (method == 0) & (not kind._embeds_option)
    never = Problem(idle, "expiry", "the note has no coupon date by then and before its maturity")
    return count, method, [Problem(too_long, "maturity", cause), never]


def padded_size(count: np.ndarray, method: str) -> np.ndarray:
    """The number of steps that a method works on."""
    if method == TREE:
        return np.full_like(count, TREE_STEPS)
    return bucket(count, 24 if method == CURVE else 12, 2)


def by_rating(terms: Terms, ratings: tuple[str, ...]) -> tuple[Floats, Floats, list[Problem]]:
    """Each contract's coupons and where its put may be used, and the names that are wrong."""
    column, problems = terms.columns["coupon"], []
    used, cell = np.unique(column.codes, return_inverse=True)
    coupons, puttable = np.zeros((len(used), len(ratings))), np.ones((len(terms), len(ratings)))
    for k, entries in enumerate(column.distinct[used]):
        try:
            coupons[k] = _coupons(entries, ratings)
        except ValueError as error:
            problems.append(Problem(cell == k, "coupon", str(error)))
    if "trigger" in terms.columns:
        names, name = np.unique(terms.trigger, return_inverse=True)
        first = rating_numbers(names, ratings)
        puttable *= np.arange(len(ratings)) >= first[name, None]
        for k in np.flatnonzero(first < 0).tolist():
            problems.append(Problem(name == k, "trigger", not_rated(names[k], ratings)))
    return coupons[cell], puttable, problems


def _coupons(entries: Coupons, ratings: tuple[str, ...]) -> Floats:
    names, rates = zip(*entries, strict=True)
    places = rating_numbers([name or ratings[0] for name in names], ratings)
    if places.min() < 0:
        raise ValueError(not_rated(names[places.argmin()], ratings))
    if len(set(places)) < len(places):
        raise ValueError("a rating is listed twice")
    order = np.argsort(places)
    entry = np.searchsorted(places[order], np.arange(len(ratings)), side="right") - 1
    return np.array(rates)[order][entry.clip(min=0)]


def value(instrument: Rated, model: RatingModel) -> Estimate:
    """The value of a `RatingLinkedNote` or `DowngradePut` for each rating of its issuer today.

    It is what `price` reports in `pv`, and works under `jax.jit`, `vmap` and `grad`. Where the
    matrix cannot carry the curves it raises `InputError`, or is NaN if they are traced.
    """
    if not isinstance(instrument, Rated) or not isinstance(model, RatingModel):
        raise TypeError("value() takes a RatingLinkedNote or DowngradePut, and then a RatingModel")
    terms = instrument._terms(model.date, "")
    steps = instrument._resolve(terms).facts["steps"]
    coupons, puttable, problems = by_rating(terms, model.ratings)
    count, method, lengths = plan(type(instrument), steps, len(model.ratings))
    for rows, column, cause in problems + lengths:
        if rows.any():
            raise InputError(f"{column}: {cause}")
    parts = []
    for name in dict.fromkeys((CURVE, METHODS[method[0]])):
        note = RatedNote(steps.resized(int(padded_size(count, name)[0])), coupons, puttable)
        parts.append(call(part_value, jax.tree.map(lambda x: x[0], note), model, static=(name,)))
        on_host(
            lambda lowest, ends, name=name: failure(lowest, ends, model.ratings, name),
            parts[-1].lowest,
            note.steps.ends[0],
        )
    size = (1.0 if instrument.side == "buy" else -1.0) * instrument.notional
    total = instrument._embeds_option * parts[0].value + sum(part.value for part in parts[1:])
    return Estimate(size * total, instrument.notional * parts[-1].standard_error)


def failure(lowest: Floats, ends: Floats, ratings: tuple[str, ...], method: str) -> str:
    """Why a part has no value, or empty text."""
    return recursion.failure(lowest, np.append(0.0, ends), ratings, random=method != CURVE)
