"""What a payoff sees of a simulated path."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxcredit.errors import InputError
from jaxcredit.models.arguments import unless_wrong
from jaxcredit.models.even_grids import span, step_at
from jaxcredit.numerics.fusion import call


class Path(eqx.Module):
    """One path, or from `simulate` many along a leading axis.

    Row n of an array is time `n * dt`. Column j of the forwards is the rate from `j * dt` for one
    step, which stops moving once that time has come. The methods take years, which must fall on
    a step, and broadcast. A traced time that does not gives NaN, or -1 for a whole number.
    """

    forwards: Float[Array, "*paths times columns"]
    # In the current rating class. The senior debt comes first, and then any junior.
    risky_forwards: Float[Array, "*paths seniorities times columns"]
    faces: Float[Array, "*paths seniorities times"]
    default_counts: Int[Array, "*paths times"]
    ratings: Int[Array, "*paths times"]
    # The likelihood ratio of the path's defaults, losses and ratings. `value` applies it itself.
    weight: Float[Array, "*paths"]
    dt: float = eqx.field(static=True)

    @property
    def times(self) -> np.ndarray:
        """The years of the rows."""
        return self.dt * np.arange(self.ratings.shape[-1])

    def discount(self, t: ArrayLike) -> Array:
        """One over the bank account, which turns a payment at `t` into a value today."""
        step = self._step(t)
        return call(_discount, self.forwards, step, self.dt)

    def bond(self, t: ArrayLike, maturity: ArrayLike) -> Array:
        """The default-free zero at `t`."""
        return self._zero(self.forwards, t, maturity)

    def defaultable_bond(self, t: ArrayLike, maturity: ArrayLike, *, junior: bool = False) -> Array:
        """The issuer's zero at `t`, per unit of the face that is left."""
        return self._zero(self.risky_forwards[..., self._rank(junior), :, :], t, maturity)

    def face(self, t: ArrayLike, *, junior: bool = False) -> Array:
        """What is left at `t` of one unit of face."""
        return call(_at, self.faces[..., self._rank(junior), :], self._step(t))

    def short_spread(self, t: ArrayLike, *, junior: bool = False) -> Array:
        """The issuer's spread over the step that starts at `t`."""
        later = self.dt + (t if isinstance(t, Array) else np.asarray(t))
        ratio = self.bond(t, later) / self.defaultable_bond(t, later, junior=junior)
        return jnp.log(ratio) / self.dt

    def defaults(self, t: ArrayLike) -> Array:
        """The number of defaults up to `t`."""
        return call(_at, self.default_counts, self._step(t))

    def rating(self, t: ArrayLike) -> Array:
        """The class at `t`, as a row of the generator."""
        return call(_at, self.ratings, self._step(t))

    def _step(self, t: ArrayLike) -> Any:
        return step_at(t, self.dt, self.ratings.shape[-1] - 1, "t")

    def _rank(self, junior: bool) -> int:
        if junior and self.faces.shape[-2] == 1:
            raise InputError("this model has no junior debt: give it a junior curve")
        return int(junior)

    def _zero(self, forwards: Array, t: ArrayLike, maturity: ArrayLike) -> Array:
        rows, columns = forwards.shape[-2:]
        return call(_zero, forwards, *span(t, maturity, self.dt, (rows - 1, columns), "t"), self.dt)


def _at(history: Array, step: Array) -> Array:
    if jnp.issubdtype(history.dtype, jnp.integer):
        return jnp.where(step >= 0, history[..., step], -1)
    return unless_wrong(history[..., step], step >= 0)


def _discount(forwards: Array, step: Array, dt: Array) -> Array:
    past = jnp.arange(forwards.shape[-1]) < step[..., None]
    return unless_wrong(jnp.exp(-dt * _total(forwards[..., step, :], past)), step >= 0)


def _zero(forwards: Array, start: Array, end: Array, dt: Array) -> Array:
    (start, end), columns = jnp.broadcast_arrays(start, end), jnp.arange(forwards.shape[-1])
    within = (start[..., None] <= columns) & (columns < end[..., None])
    total = _total(forwards[..., start, :], within)
    return unless_wrong(jnp.exp(-dt * total), (start >= 0) & (start <= end))


def _total(forwards: Array, chosen: Array) -> Array:
    return jnp.sum(jnp.where(chosen, forwards, 0.0), axis=-1)
