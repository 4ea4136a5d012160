"""Where the nodes lie and how they branch, before any curve is fitted."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.lattice import branching
from jaxcredit.lattice.branching import Bands
from jaxcredit.lattice.factor import Factor, covariance, reference_volatility
from jaxcredit.lattice.grid import Grid
from jaxcredit.lattice.sweep import Branches
from jaxcredit.numerics.steps import Steps

RATE, HAZARD = 0, 1


class _Scaled(NamedTuple):
    """A factor with its volatility in units of the node spacing."""

    mean_reversion: Array
    volatility: Steps
    lognormal: bool


class Geometry(eqx.Module):
    """Two factors on a grid. A factor that is `None` is deterministic and has one node."""

    grid: Grid
    factors: tuple[Factor | None, Factor | None]
    correlation: Float[Array, ""]

    def nodes(self, axis: int) -> np.ndarray:
        """The nodes, counted from the centre."""
        half = 0 if self.factors[axis] is None else self.grid.half_width
        return np.arange(-half, half + 1, dtype=float)

    def is_lognormal(self, axis: int) -> bool:
        """Whether the factor is the logarithm of the rate or intensity."""
        factor = self.factors[axis]
        return factor is not None and factor.lognormal

    def states(self, axis: int) -> Float[Array, "stages nodes"]:
        """The factor's value at each node, before the shift that fits it to a curve."""
        factor = self.factors[axis]
        if factor is None:
            return jnp.zeros((self.grid.shape[0], 1))
        spacing = reference_volatility(factor, self.grid.ends) * self._spacing(factor)
        return spacing[:, None] * self.nodes(axis)

    def exposure(
        self, axis: int, levels: Float[Array, "stages slices"]
    ) -> Float[Array, "stages slices nodes"]:
        """The rate or intensity at each node times the length of its span."""
        states = self.states(axis)[:, None, :]
        if self.is_lognormal(axis):
            return levels[..., None] * jnp.exp(states)
        return levels[..., None] + self.grid.lengths[..., None] * states

    def moments(
        self, start: Float[Array, "stages times"], end: Array
    ) -> Float[Array, "stages times 3"]:
        """The two variances and the covariance of the move from `start` to `end`, in nodes."""
        scaled = [None if factor is None else self._scaled(factor) for factor in self.factors]

        def between(one: int, other: int) -> Array:
            first, second = scaled[one], scaled[other]
            if first is None or second is None:
                return jnp.zeros_like(start)
            axes = _Scaled(None, Steps(None, 0), None)  # type: ignore[arg-type]
            return jax.vmap(covariance, (axes, axes, 0, 0))(first, second, start, end)

        crossed = self.correlation * between(RATE, HAZARD)
        return jnp.stack([between(RATE, RATE), between(HAZARD, HAZARD), crossed], axis=-1)

    @property
    def is_steady(self) -> bool:
        """Whether no volatility changes with time."""
        return all(factor is None or factor.volatility.is_constant for factor in self.factors)

    def branches(self) -> Branches:
        """The weights of the step that leaves each slice, and those that join the stages."""
        starts = self.grid.times[:, : 1 if self.is_steady else None]
        moments = self.moments(starts, starts + self.grid.step[:, None])
        c = moments[..., 2]
        # The paper's epsilon tables have |r| / 18 where the centred form has r^2 / 18, r = 3 c.
        curvature = jnp.abs(c) / 6 if self.grid.scheme != "second_order" else c**2 / 2
        coefficients = jnp.stack([jnp.ones_like(c), c, curvature], axis=-1)[..., None, None]
        rate, hazard = (
            self._bands(axis, moments[..., axis, None], c[..., None]) for axis in (RATE, HAZARD)
        )
        return Branches(coefficients * rate, hazard, self._join(RATE), self._join(HAZARD))

    def _bands(self, axis: int, variance: Array, crossed: Array) -> Bands:
        factor, nodes = self.factors[axis], self.nodes(axis)
        if factor is None:
            return jnp.broadcast_to(
                np.array([1.0, 0.0, 0.0])[:, None, None], (*variance.shape[:2], 3, 1, 1)
            )
        pull = (factor.mean_reversion * self.grid.step)[:, None, None]
        if self.grid.scheme != "second_order":
            return branching.paper_bands(nodes, pull, variance)
        mean, reach = nodes * jnp.expm1(-pull), 1 if factor.volatility.is_constant else 2
        damping = branching.damping(mean, crossed, reach)[..., None, None, :]
        scale = jnp.concatenate([jnp.ones_like(damping), damping, damping**2], axis=-3)
        return scale * branching.bands(mean, variance, reach)

    def _join(self, axis: int) -> Float[Array, "stages nodes nodes"]:
        """Weights that read the nodes of the stage before off each stage's own."""
        factor = self.factors[axis]
        if factor is None:
            return jnp.ones((self.grid.shape[0], 1, 1))
        spacing = self._spacing(factor)
        if not factor.volatility.is_constant:
            spacing *= reference_volatility(factor, self.grid.ends)
        shrink = jnp.append(1.0, spacing[:-1] / spacing[1:])
        return branching.interpolation(shrink[:, None] * self.nodes(axis))

    def _scaled(self, factor: Factor) -> _Scaled:
        """The volatility has a row for each stage."""
        relative = jnp.ones((self.grid.shape[0], 1))
        if not factor.volatility.is_constant:
            relative = (
                factor.volatility.values / reference_volatility(factor, self.grid.ends)[:, None]
            )
        volatility = Steps(factor.volatility.breaks, relative / self._spacing(factor)[:, None])
        return _Scaled(self._moment_speed(factor), volatility, factor.lognormal)

    def _spacing(self, factor: Factor) -> Float[Array, " stages"]:
        """Node spacing per unit of reference volatility: the root of three step variances."""
        unit = _Scaled(self._moment_speed(factor), Steps.of(1.0), factor.lognormal)
        return jnp.sqrt(3 * covariance(unit, unit, 0.0, self.grid.step))

    def _moment_speed(self, factor: Factor) -> Array:
        """The paper's Euler moments leave mean reversion out of the variance."""
        return factor.mean_reversion * (self.grid.scheme == "second_order")
