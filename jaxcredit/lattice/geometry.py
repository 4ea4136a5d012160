"""Where the nodes lie and how they branch, before any curve is fitted."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.lattice import branching
from jaxcredit.lattice.branching import Bands, Weights
from jaxcredit.lattice.factor import Factor, covariance, reference_volatility
from jaxcredit.lattice.grid import Grid
from jaxcredit.numerics.steps import Steps

RATE, HAZARD = 0, 1


class _Scaled(NamedTuple):
    """A factor with its volatility in units of the reference volatility."""

    mean_reversion: Array
    volatility: Steps
    lognormal: bool


class Geometry(eqx.Module):
    """Two factors on a grid. A factor that is `None` is deterministic and has one node."""

    grid: Grid
    factors: tuple[Factor | None, Factor | None]
    correlation: Float[Array, ""]

    def nodes(self, stage: int, axis: int) -> Float[Array, " nodes"]:
        """The nodes, counted from the centre."""
        half = 0 if self.factors[axis] is None else self.grid.half_width(stage)
        return jnp.arange(-half, half + 1, dtype=float)

    def states(self, stage: int, axis: int) -> Float[Array, " nodes"]:
        """The factor's value at each node, before the shift that fits it to a curve."""
        factor = self.factors[axis]
        if factor is None:
            return jnp.zeros(1)
        scale = reference_volatility(factor, self.grid.ends[stage])
        return scale * self._spacing(stage, factor) * self.nodes(stage, axis)

    def exposure(self, stage: int, axis: int, level: Array, length: Array) -> Array:
        """The rate or intensity at each node times the `length` of its span, given its `level`."""
        factor, states = self.factors[axis], self.states(stage, axis)
        if factor is not None and factor.lognormal:
            return level[..., None] * jnp.exp(states)
        return level[..., None] + length[..., None] * states

    def moments(self, stage: int, start: ArrayLike, end: ArrayLike) -> Float[Array, "*times 3"]:
        """The two variances and the covariance of the move from `start` to `end`, in nodes."""
        scaled = [self._scaled(stage, factor) for factor in self.factors]
        entries = []
        for one, other in ((RATE, RATE), (HAZARD, HAZARD), (RATE, HAZARD)):
            first, second = scaled[one], scaled[other]
            if first is None or second is None:
                entries.append(jnp.zeros(jnp.shape(start)))
                continue
            spacings = self._spacing(stage, first) * self._spacing(stage, second)
            entries.append(covariance(first, second, start, end) / spacings)
        return jnp.stack([entries[0], entries[1], self.correlation * entries[2]], axis=-1)

    @property
    def is_steady(self) -> bool:
        """Whether every step of a stage branches alike."""
        return all(factor is None or factor.volatility.is_constant for factor in self.factors)

    def step_moments(self, stage: int) -> Float[Array, "#slices 3"]:
        """The `moments` of the step that leaves each slice; one row if all are alike."""
        starts = self.grid.times[self.grid.slices(stage)][: 1 if self.is_steady else None]
        return self.moments(stage, starts, starts + self.grid.step(stage))

    def weights(self, stage: int, moments: Float[Array, " 3"], *, forward: bool = False) -> Weights:
        """Joint branch weights for rolling values back, or state prices `forward`."""
        orient: Callable[[Bands], Bands] = branching.reverse if forward else lambda bands: bands
        rate, hazard = (orient(self.bands(stage, axis, moments[axis])) for axis in (RATE, HAZARD))
        c = moments[2]
        # The paper's epsilon tables have |r| / 18 where the centred form has r^2 / 18, r = 3 c.
        curvature = jnp.abs(c) / 6 if self.grid.scheme == "paper" else c**2 / 2
        return branching.joint(rate, hazard, jnp.stack([jnp.ones_like(c), c, curvature]))

    def bands(self, stage: int, axis: int, variance: Array) -> Bands:
        """One factor's branch weights for a move of this variance."""
        factor, nodes = self.factors[axis], self.nodes(stage, axis)
        if factor is None:
            return jnp.array([1.0, 0.0, 0.0]).reshape(3, 1, 1)
        pull = factor.mean_reversion * self.grid.step(stage)
        if self.grid.scheme == "paper":
            return branching.paper_bands(nodes, pull, variance)
        reach = 1 if factor.volatility.is_constant else 2
        return branching.bands(nodes * jnp.expm1(-pull), variance, reach)

    def join(self, axis: int) -> Float[Array, "fine coarse"]:
        """Weights that read the first stage's nodes off the second's."""
        factor = self.factors[axis]
        if factor is None:
            return jnp.ones((1, 1))
        shrink = self._spacing(0, factor) / self._spacing(1, factor)
        if not factor.volatility.is_constant:
            fine, coarse = (reference_volatility(factor, end) for end in self.grid.ends)
            shrink *= fine / coarse
        return branching.interpolation(shrink * self.nodes(0, axis), self.nodes(1, axis).size)

    def _scaled(self, stage: int, factor: Factor | None) -> Factor | None:
        if factor is None:
            return None
        volatility = Steps.of(1.0)
        if not factor.volatility.is_constant:
            scale = reference_volatility(factor, self.grid.ends[stage])
            volatility = Steps(factor.volatility.breaks, factor.volatility.values / scale)
        return _Scaled(self._moment_speed(factor), volatility, factor.lognormal)

    def _spacing(self, stage: int, factor: Factor) -> Array:
        """Node spacing per unit of reference volatility: three steps' variance, rooted."""
        unit = _Scaled(self._moment_speed(factor), Steps.of(1.0), factor.lognormal)
        return jnp.sqrt(3 * covariance(unit, unit, 0.0, self.grid.step(stage)))

    def _moment_speed(self, factor: Factor) -> Array:
        """The paper's Euler moments leave mean reversion out of the variance."""
        return factor.mean_reversion * (self.grid.scheme != "paper")
