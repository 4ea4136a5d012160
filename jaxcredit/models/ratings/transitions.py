"""A rating transition matrix: over other horizons, and under risk-neutral probabilities."""

import math
import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.models.arguments import choice, floats, is_traced
from jaxcredit.models.ratings import generators
from jaxcredit.models.ratings.generators import Generator, Repair, Square
from jaxcredit.numerics.fusion import call

if TYPE_CHECKING:
    import pandas as pd

DEFAULT = "D"
MAX_RATINGS = 100
ROUNDING = 5e-4  # a row's sum may be this far from one

Method = Literal["survival_preserving", "row_scaled"]


class TransitionMatrix(eqx.Module):
    """The probabilities of moving between ratings, or to default, in `horizon` years.

    `probabilities` are decimals, with a row for each starting rating and default as the last
    column. The row for default may be left out. Rows within 0.0005 of one are scaled to it;
    any other is refused, or is NaN if it is traced.
    """

    ratings: tuple[str, ...] = eqx.field(static=True)  # best first, without default
    probabilities: Square
    horizon: float = eqx.field(static=True)

    def __init__(self, ratings: Sequence[str], probabilities: Any, horizon: float = 1.0) -> None:
        self.ratings = tuple(map(str, ratings))
        count = len(self.ratings)
        if not 0 < count <= MAX_RATINGS or len(set(self.ratings)) < count:
            raise InputError(f"ratings: 1 to {MAX_RATINGS} names are needed, all different")
        if not isinstance(horizon, numbers.Real) or not 0 < float(horizon) <= MAX_YEARS:
            raise InputError(f"horizon: give years above 0 and up to {MAX_YEARS}, not {horizon!r}")
        self.horizon = float(horizon)
        matrix = floats("probabilities", probabilities)
        if matrix.shape not in ((count, count + 1), (count + 1, count + 1)):
            raise InputError(
                f"probabilities: {count} ratings need {count} or {count + 1} rows of {count + 1}, "
                f"with default last, not the shape {matrix.shape}; leave default out of `ratings`"
            )
        absorbing = np.eye(count + 1)[-1:]
        if isinstance(matrix, np.ndarray):
            _check_rows(matrix, (*self.ratings, DEFAULT))
            rows = matrix[:count] / matrix[:count].sum(axis=1, keepdims=True)
            self.probabilities = jax.device_put(np.concatenate([rows, absorbing]))
        else:
            sums = matrix[:count].sum(axis=1, keepdims=True)
            valid = (abs(sums - 1) <= ROUNDING) & (matrix[:count].min(1, keepdims=True) >= -1e-12)
            rows = matrix[:count] / jnp.where(valid, sums, jnp.nan)
            self.probabilities = jnp.concatenate([rows, absorbing])

    def power(self, periods: int) -> Square:
        """The matrix over a whole number of horizons, exactly."""
        if not isinstance(periods, numbers.Integral) or periods < 0:
            raise InputError(f"periods: {periods!r} is not a count; use `over` for any horizon")
        return call(jnp.linalg.matrix_power, self.probabilities, static=(int(periods),))

    def generator(self, repair: Repair = "projected") -> Generator:
        """Rates of migration a year, from the matrix's logarithm with its negative rates removed.

        `projected` takes the nearest valid rows in least squares. `clipped` sets the negative
        rates to zero and lets the diagonal make up the difference.
        """
        choice("repair", repair, get_args(Repair))
        found = call(generators.generator, self.probabilities, self.horizon, static=(repair,))
        if not is_traced(found) and math.isnan(found.error):
            raise InputError(
                "the transition matrix has no generator, as it has an eigenvalue at or near zero "
                "or below it; give a matrix for a shorter horizon, or use whole multiples of its "
                f"horizon of {self.horizon:g} years"
            )
        return found

    def over(
        self, years: Any, repair: Repair = "projected"
    ) -> Float[Array, "*years states states"]:
        """The matrix over any number of years, or an array of them, by the repaired generator."""
        years = floats("years", years)
        if isinstance(years, np.ndarray) and not np.all((years >= 0) & (years <= MAX_YEARS)):
            raise InputError(f"years: {years} is not between 0 and {MAX_YEARS}")
        return call(_over, self.generator(repair).rates, years)

    def risk_neutral(
        self, spreads: Any, recovery: Any = 0.4, method: Method = "survival_preserving"
    ) -> "RiskNeutral":
        """The matrix whose default probabilities earn each rating's spread over the horizon.

        `spreads` are continuous, over the default-free rate. `survival_preserving` keeps the
        odds of each move given survival. `row_scaled` scales all of a row's moves by one factor,
        which real matrices seldom allow.
        """
        choice("method", method, get_args(Method))
        given = {"spreads": spreads, "recovery": recovery}
        spreads, recovery = (self._by_rating(value, name) for name, value in given.items())
        rows, default, scale, premium = call(
            risk_neutral_rows, self.probabilities, spreads, recovery, self.horizon, static=(method,)
        )
        if not is_traced(rows):
            _check_risk_neutral(self, method, *map(np.asarray, (rows, spreads, recovery, scale)))
        return RiskNeutral(
            TransitionMatrix(self.ratings, rows, self.horizon), default, scale, premium
        )

    def to_frame(self) -> "pd.DataFrame":
        """The probabilities, labelled."""
        import pandas as pd

        states = [*self.ratings, DEFAULT]
        return pd.DataFrame(np.array(self.probabilities), pd.Index(states, name="from"), states)

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(float_format="{:.3%}".format)
        return f"<p>{self.horizon:g}-year transition probabilities</p>{table}"

    def _by_rating(self, value: Any, name: str) -> Any:
        values = floats(name, value)
        if values.shape not in ((), (len(self.ratings),)):
            raise InputError(f"{name}: give one number, or one for each of {self.ratings}")
        return values + np.zeros(len(self.ratings))


class RiskNeutral(NamedTuple):
    """A risk-neutral matrix, and how far each rating is from its history."""

    matrix: TransitionMatrix
    default_probability: Float[Array, " ratings"]
    scale: Float[Array, " ratings"]  # over the historical one; infinite if that is zero
    risk_premium: Float[Array, " ratings"]  # the spread, less what historical losses explain


def _over(rates: Square, years: Array) -> Array:
    years = jnp.where(years >= 0, years, jnp.nan)
    moved = generators.exponential(jnp.tensordot(years, rates, axes=0))
    return jnp.where(moved < 0, 0, moved)


def risk_neutral_rows(
    matrix: Square, spreads: Array, recovery: Array, horizon: float, method: Method
) -> tuple[Array, Array, Array, Array]:
    """Unchecked rows, default probabilities, scales and premiums (Acharya, Das and Sundaram)."""
    moves, historical = matrix[:-1, :-1], matrix[:-1, -1]
    default = -jnp.expm1(-spreads * horizon) / jnp.where(recovery >= 0, 1 - recovery, jnp.nan)
    defaults = historical > 0
    unreached = jnp.where(default == 0, 1.0, jnp.inf)
    scale = jnp.where(defaults, default / jnp.where(defaults, historical, 1), unreached)
    premium = spreads + jnp.log1p(-historical * (1 - recovery)) / horizon
    if method == "row_scaled":
        eye = jnp.eye(len(moves))
        moves = eye + scale[:, None] * (moves - eye)
    else:
        moves = moves * ((1 - default) / (1 - historical))[:, None]
    return jnp.column_stack([moves, default]), default, scale, premium


def _check_rows(matrix: np.ndarray, states: Sequence[str]) -> None:
    for state, row in zip(states, matrix, strict=False):
        if not np.all(row >= -1e-12):
            raise InputError(f"probabilities, row {state}: {row.min():g} is not a probability")
        if abs(row.sum() - 1) > ROUNDING:
            raise InputError(
                f"probabilities, row {state}: it sums to {row.sum():.6g}, not 1; give decimals "
                "with a row for each starting rating, or use `read_transitions`, which takes "
                "percentages and a not-rated column"
            )
    if len(matrix) == len(states) and matrix[-1, -1] < 1 - ROUNDING:
        raise InputError("probabilities: the last row is default's, and must be 0, ..., 0, 1")


def _check_risk_neutral(matrix: TransitionMatrix, method: Method, *by_rating: np.ndarray) -> None:
    for rating, row, spread, recovery, scale in zip(matrix.ratings, *by_rating, strict=True):
        if not 0 <= recovery < 1:
            raise InputError(f"recovery of {rating}: {recovery:g} is not from 0 to below 1")
        if not 0 <= row[-1] <= 1:
            raise InputError(
                f"spread of {rating}: {spread:g} with recovery {recovery:g} needs a default "
                f"probability of {row[-1]:.4g} in {matrix.horizon:g} years; give a decimal that "
                "is not negative, a lower recovery or a shorter horizon"
            )
        if np.all(row >= -1e-12):
            continue
        if method == "row_scaled":
            cause = (
                f"scaling its moves by {scale:.4g} leaves a negative probability of staying"
                if math.isfinite(scale)
                else "it never defaults in the matrix, so no scaling gives it a spread"
            )
            raise InputError(f"rating {rating}: {cause}; use method='survival_preserving'")
        raise InputError(f"rating {rating}: it always defaults in the matrix; leave it out")
