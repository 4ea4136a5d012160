"""Second derivatives along parallel moves of the market."""

from typing import Any

import jax
import numpy as np

from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.markets.inputs import BASIS_POINT, parallel_move
from jaxcredit.plans.forward import Move, along
from jaxcredit.plans.shifts import Reach, Scenarios
from jaxcredit.plans.values import evaluate
from jaxcredit.plans.vectors import as_vector
from jaxcredit.portfolio.planners.base import Part

_REVALUED_MOVE = 25 * BASIS_POINT


def gamma(part: Part, factor: str, value: Floats) -> Floats | None:
    """By all of a factor's quotes together, if the trades depend on any. The curves are rebuilt."""
    inputs = part.book.market.inputs
    direction = parallel_move(inputs, factor)
    if not Reach(direction[None] != 0).through(part.total.links).any():
        return None
    if part.is_smooth:
        return along(part.total, Move(factor, direction))[1]
    moves = np.outer([-_REVALUED_MOVE, _REVALUED_MOVE], direction)
    shifted = Scenarios(inputs.value + moves, moves != 0).shifted(part.total)
    change = evaluate(shifted.total).total - value[shifted.trade]
    return np.bincount(shifted.trade, change, len(value)) / _REVALUED_MOVE**2


def by_zero_rates(part: Part) -> Floats:
    """Two derivatives as every zero rate moves alike and the credit curve stays: (2, trades)."""
    return along(part.total, Move("zero rates", 0 * part.book.market.inputs.value, _of_rates))


def _of_rates(result: Any) -> Floats | None:
    if not isinstance(result, IssuerCurves):
        return None
    ones = jax.tree.map_with_path(
        lambda path, x: 0 * x + (getattr(path[-1], "name", "") == "rate"), result
    )
    return as_vector(ones)
