"""The rating model from curves and dynamics, ready for any grid of times."""

import datetime
from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve, as_floats
from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import floats, on_host, require_kind
from jaxcredit.models.dynamics import Dynamics, Normal
from jaxcredit.models.ratings.branches import Branches
from jaxcredit.models.ratings.generators import exponential
from jaxcredit.models.ratings.spreads import ForwardSpreads, check_steps, surviving
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.numerics.fusion import call
from jaxcredit.numerics.special import mean_decay, ratio
from jaxcredit.numerics.steps import Steps

NOT_NORMAL = "the rating model moves forward rates normally, so it needs normal rate dynamics"


class RatingModel(eqx.Module):
    """A discount curve, a spread curve for each rating and their dynamics, as a pytree.

    `spreads` maps each rating of the `matrix` to a `HazardCurve` of its forward spreads over the
    default-free rate. `rate` is the short rate's `Normal` dynamics. `volatility` is the normal one
    of these spreads, as a number or one per rating. They share one shock, which has a
    `correlation` with the rate's and fades along the curves at the rate `mean_reversion`. Dated
    contracts need the market `date`.
    """

    discount: DiscountCurve
    spreads: tuple[HazardCurve, ...]
    generator: Float[Array, "states states"]
    rate: Dynamics
    volatility: Float[Array, " ratings"]
    correlation: Float[Array, ""]
    mean_reversion: Float[Array, ""]
    ratings: tuple[str, ...] = eqx.field(static=True)
    date: datetime.date | None = eqx.field(static=True)
    _held: ClassVar = ("generator",)

    def __init__(
        self,
        discount: DiscountCurve,
        spreads: Mapping[str, HazardCurve],
        matrix: TransitionMatrix,
        rate: Dynamics | None = None,
        volatility: Any = 0.0,
        correlation: Any = 0.0,
        mean_reversion: Any = 0.0,
        date: datetime.date | None = None,
    ) -> None:
        require_kind("discount", discount, DiscountCurve)
        require_kind("matrix", matrix, TransitionMatrix)
        self.ratings, count = matrix.ratings, len(matrix.ratings)
        if not isinstance(spreads, Mapping) or set(spreads) != set(self.ratings):
            raise InputError(f"spreads: map each of {', '.join(self.ratings)} to its curve")
        for name, curve in spreads.items():
            require_kind(f"the spreads of {name}", curve, HazardCurve)
        if rate is not None and not isinstance(rate, Normal):
            raise InputError(f"rate: {NOT_NORMAL}")
        volatility = floats("volatility", volatility)
        if volatility.shape not in ((), (count,)):
            raise InputError(f"volatility: give one number, or one for each of {count} ratings")
        correlation = floats("correlation", correlation)
        mean_reversion = floats("mean_reversion", mean_reversion)
        on_host(_bad_dynamics, volatility, correlation, mean_reversion)
        self.discount, self.spreads = discount, tuple(spreads[name] for name in self.ratings)
        self.generator = matrix.generator().rates
        self.rate = rate or Normal(as_floats(0.0), Steps.of(0.0))
        self.volatility = as_floats(volatility + np.zeros(count))
        self.correlation, self.mean_reversion = as_floats(correlation), as_floats(mean_reversion)
        self.date = date

    def on(self, times: Any) -> ForwardSpreads:
        """The model whose steps end at these increasing `times`, in years."""
        times = floats("times", times)
        check_steps(times.size, len(self.ratings) + 1)
        on_host(_bad_times, times)
        return call(on_grid, self, times)


def on_grid(model: RatingModel, ends: Float[Array, " steps"]) -> ForwardSpreads:
    """A step of no length changes nothing, so contracts can be padded with them."""
    times = jnp.append(0.0, ends)
    lengths, remaining = jnp.diff(times), jnp.maximum(ends[None] - ends[:, None], 0.0)
    spreads = jnp.stack([0 * ends, *(each.forward.integral(ends) for each in model.spreads)])
    zeros = jnp.exp(-spreads - model.discount.forward.integral(ends)[None])

    def reach(speed: Array) -> Array:
        """A Hull-White factor's deviation at a step's end, times its effect on later zeros."""
        deviation = jnp.sqrt(lengths) * jnp.sqrt(mean_decay(2 * speed * lengths))
        return (deviation[:, None] * remaining * mean_decay(speed * remaining))[:, None]

    volatility = ratio(jnp.diff(model.rate.volatility.integral(times)), lengths)
    gaps = jnp.diff(model.volatility, prepend=0.0)
    of_rates = volatility[:, None, None] * reach(model.rate.mean_reversion)
    of_spreads = gaps[None, :, None] * reach(model.mean_reversion)
    exposures = jnp.concatenate([of_rates, of_spreads], axis=1)

    migration = surviving(exponential(lengths[:, None, None] * model.generator[None]))
    branches = jax.tree.map(jnp.asarray, Branches.shared(model.correlation, len(gaps)))
    return ForwardSpreads(times, zeros, exposures, migration, branches, model.ratings)


def _bad_dynamics(volatility: np.ndarray, correlation: np.ndarray, speed: np.ndarray) -> str:
    if speed.ndim or not -0.05 <= speed <= 50:
        return "mean_reversion: give one number from -0.05 to 50"
    if not np.all((volatility >= 0) & (volatility <= 1)):
        return "volatility: give normal ones from 0 to 1, such as 0.002 for 20 bp a year"
    sound = correlation.ndim == 0 and abs(correlation) <= 1
    return "" if sound else "correlation: give one number from -1 to 1"


def _bad_times(times: np.ndarray) -> str:
    sound = times.ndim == 1 and np.all(np.diff(times, prepend=0) > 0) and times[-1] <= MAX_YEARS
    return "" if sound else f"times: give increasing years above 0 and up to {MAX_YEARS}"
