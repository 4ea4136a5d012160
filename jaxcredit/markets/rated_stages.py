"""A currency's rating model, as a stage of one job."""

from functools import cached_property

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.curves.term_structures import Bootstrapped, DiscountCurve, HazardCurve, as_floats
from jaxcredit.markets.rated import RatedInputs, RatingCurves
from jaxcredit.markets.stages import CurrencyStages, source
from jaxcredit.models.dynamics import Normal
from jaxcredit.models.ratings.curves import NOT_NORMAL, RatingModel
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.plans.stages import Link, Stage, everywhere
from jaxcredit.running.runner import Kernel, take


def _model(
    rates: Bootstrapped,
    inputs: RatedInputs,
    model: RatingModel,
    to_forwards: Float[Array, "ratings knots quotes"],
) -> RatingModel:
    def moving(model: RatingModel) -> tuple:
        rate, spreads = model.rate, [curve.rates for curve in model.spreads]
        dynamics = model.volatility, model.correlation, model.mean_reversion
        return (
            model.discount.rates,
            rate.mean_reversion,
            rate.volatility.values,
            *spreads,
            *dynamics,
        )

    forwards = jnp.einsum("kqp,kp->kq", to_forwards, inputs.quotes, precision="highest")
    return eqx.tree_at(moving, model, (rates.curve.rates, *inputs[:2], *forwards, *inputs[3:]))


_MODELS = Kernel(_model, 1, 16, "Building rating models")


class RatedStages:
    """`model` is at the market's own numbers. Rates that are lognormal are left without dynamics.

    `rights_error` then says why there can be no calls or puts.
    """

    def __init__(
        self,
        curves: RatingCurves,
        matrix: TransitionMatrix,
        slots: RatedInputs,
        rates: CurrencyStages,
    ) -> None:
        self.curves, self._slots, self._rates, numbers = curves, slots, rates, curves.numbers
        currency = curves.currency
        is_lognormal = currency.dynamics and not curves.has_normal_rate
        self.rights_error = f"{NOT_NORMAL} for {currency.name}" if is_lognormal else ""
        forwards = np.einsum("kqp,kp->kq", curves.to_forwards, curves.quotes)
        self.model = RatingModel(
            DiscountCurve(currency.contracts.knots, currency.forward.values),
            dict(zip(curves.ratings, map(HazardCurve, curves.knots, forwards), strict=True)),
            matrix,
            Normal(as_floats(numbers.rate_mean_reversion), curves.rate_volatility),
            *numbers[3:],
        )

    @cached_property
    def with_dynamics(self) -> Stage:
        """The model as a function of all its inputs."""
        return self._stage(self._slots)

    @cached_property
    def of_quotes(self) -> Stage:
        """The model as a function of its quotes alone, on which plain payments depend."""
        held = jax.tree.map(lambda slots: np.full_like(slots, -1), self._slots)
        return self._stage(held._replace(quotes=self._slots.quotes))

    def _stage(self, slots: RatedInputs) -> Stage:
        only = np.zeros(1, int)
        inputs = source(take(self.curves.numbers, None), take(slots, None))
        fixed = everywhere(self.model, 1), everywhere(self.curves.to_forwards, 1)
        links = Link.to(self._rates.discount, only), Link.to(inputs, only)
        return Stage(_MODELS, (*links, *fixed), role="shared")
