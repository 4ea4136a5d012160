r"""An issuer's curves once volatility and correlation are taken into account.

Two things part them from the ISDA model's, and both are smooth in time:

- With correlation, survival and discounting lean on the same states, so the discounted rate of
  default is the hazard plus a *gap*: the mean short rate under default-free state prices less the
  mean under risky ones.
- With market-value recovery, debt and zero-recovery zeros are different moments of one random
  integral, so the hazard of one exceeds that of the other.

One forward pass over the lattice gives both. The hazard curve is then solved again so that the
quoted contracts keep their prices, and since that moves the gap a little, the two steps repeat.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.curves.credit_quotes import Anchors, bootstrap_hazard
from jaxcredit.curves.risky import IssuerCurves, RiskyCurve
from jaxcredit.lattice.fit import Fit, fit
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.lattice.grid import Grid, Scheme
from jaxcredit.lattice.spans import END
from jaxcredit.models.gaussian_moments import loading, shock_integral
from jaxcredit.models.law import MultiFactor
from jaxcredit.models.model import Model
from jaxcredit.numerics.special import ratio
from jaxcredit.numerics.steps import Steps

# In years. Beyond them both corrections stay at their last values.
_FORMULA_ENDS, _LATTICE_ENDS = (12.0, 40.0), (2.0, 12.0, 40.0)
_FIRST_ROUNDS = 2  # each cuts the disagreement between hazard and gap about fifty times


class _Corrections(NamedTuple):
    """Per span, for the knock-out curve and then for the debt curve if there is one."""

    hazard: Float[Array, "spans curves"]
    gap: Float[Array, "spans curves"]


def needs_state_prices(model: Model) -> bool:
    """Whether the dynamics can move the value of a leg at all."""
    if isinstance(model.intensity, MultiFactor):
        return True
    return model.intensity is not None and (
        model.rate is not None or model.recovery_model == "market_value"
    )


def is_gaussian(model: Model) -> bool:
    """Whether closed forms apply: those of two Hull-White factors, or of a multifactor model."""
    normal = all(factor is None or not factor.lognormal for factor in (model.rate, model.intensity))
    return normal and (model.recovery_model != "market_value" or model.recovery.is_constant)


def span_losses(grid: Grid, curves: list[RiskyCurve]) -> Float[Array, "#spans curves"]:
    """The mean loss of each curve over each span, or one row if they do not change."""
    if curves[0].constant_recovery:
        return jnp.stack([curve.loss[:1] for curve in curves], axis=1)
    edges = grid.edges
    lengths = jnp.diff(edges)
    shortfalls = [
        Steps(curve.breaks, curve.loss - curve.loss[0]).integral(edges) for curve in curves
    ]
    means = [
        curve.loss[0] + ratio(jnp.diff(part), lengths)
        for curve, part in zip(curves, shortfalls, strict=True)
    ]
    return jnp.stack(means, axis=1)


def fit_to_curves(geometry: Geometry, curves: list[RiskyCurve]) -> Fit:
    """The lattice that reprices the first curve's zeros, with the others' carried along."""
    ends = geometry.grid.edges[1:]
    discount = curves[0].discount(ends)
    return fit(
        geometry, discount, discount * curves[0].survival(ends), span_losses(geometry.grid, curves)
    )


def formula_curves(model: Model, steps: int, scheme: Scheme) -> IssuerCurves:
    """The curves on which every leg has its value in a Gaussian or a multifactor model."""
    return _improved(
        model, model.hazard.rates, Grid(jnp.array(_FORMULA_ENDS), steps // 2, scheme), True
    )


def lattice_curves(
    model: Model, before: IssuerCurves | None, steps: int, scheme: Scheme
) -> IssuerCurves:
    """The same by a forward pass, given the curves of a coarser one if there has been any."""
    grid = Grid(jnp.array(_LATTICE_ENDS), max(3 * steps // 8, 2), scheme)

    def improve(curves: IssuerCurves | None) -> IssuerCurves:
        hazards = model.hazard.rates
        if curves is not None and _anchors(model) is not None:
            found = Steps(curves.knock_out.breaks, curves.knock_out.hazard)
            hazards = found(jnp.append(0.0, model.hazard.forward.breaks))
        return _improved(model, hazards, grid, False)

    if before is not None or _anchors(model) is None:
        return improve(before)
    hazard = model.hazard.forward
    start = IssuerCurves.independent(
        model.discount.forward, hazard, model.recovery, model.recovery_model, grid.edges[1:-2]
    )
    return lax.fori_loop(0, _FIRST_ROUNDS, lambda _, curves: improve(curves), start)


def _is_on_debt(model: Model) -> bool:
    return model.quoted_by == "debt" and model.recovery_model == "market_value"


def _anchors(model: Model) -> Anchors | None:
    """Under market-value recovery, debt alone fixes the debt curve without the lattice."""
    return None if _is_on_debt(model) else model.anchors


def _improved(model: Model, hazards: Array, grid: Grid, by_formula: bool) -> IssuerCurves:
    """The corrections at these hazards, and then the hazards that reprice the quotes with them."""
    on_debt, anchors, knots = _is_on_debt(model), _anchors(model), model.hazard.forward.breaks
    # The last span is half a step long, or empty, so the one before it carries on instead.
    cuts, no_hazard = grid.edges[1:-2], Steps(knots, jnp.zeros_like(hazards))
    base = IssuerCurves.independent(
        model.discount.forward, no_hazard, model.recovery, model.recovery_model, cuts
    )
    starts = base.knock_out.starts
    if isinstance(model.intensity, MultiFactor):
        found = _multifactor(model, grid, on_debt)
    elif by_formula:
        found = _gaussian(model, grid, on_debt)
    else:
        found = _from_lattice(model, grid, base.shifted(Steps(knots, hazards)(starts)), on_debt)
    corrected = _corrected(base, cuts, found)
    if anchors is not None:
        targets = anchors.values(model._independent_curves())
        hazards, residuals = bootstrap_hazard(anchors, targets, model.hazard.times, corrected)
        hazards += jnp.where(jnp.abs(residuals) < 1e4 * jnp.finfo(residuals.dtype).eps, 0, jnp.nan)
    return corrected.shifted(Steps(knots, hazards)(starts))


def _corrected(base: IssuerCurves, cuts: Array, found: _Corrections) -> IssuerCurves:
    def correct(curve: RiskyCurve, k: int) -> RiskyCurve:
        hazard, gap = (Steps(cuts, column[:-1, k])(curve.starts) for column in found)
        return dataclasses.replace(curve, hazard=hazard, intensity=hazard + gap)

    return IssuerCurves(
        correct(base.knock_out, 0), base.debt and correct(base.debt, 1), base.recovery_model
    )


def _from_lattice(model: Model, grid: Grid, curves: IssuerCurves, on_debt: bool) -> _Corrections:
    order = slice(None, None, -1 if on_debt else 1)  # the curve being fitted goes first
    both = [curve for curve in (curves.knock_out, curves.debt) if curve is not None][order]
    fitted = fit_to_curves(Geometry(grid, (model.rate, model.intensity), model.correlation), both)
    exposure = span_losses(grid, both) * jnp.diff(grid.edges)[:, None]
    survival = fitted.prices[..., END] / both[0].discount(grid.edges[1:])[:, None]
    hazard = ratio(-jnp.diff(jnp.log(survival), axis=0, prepend=0.0), exposure)
    return _Corrections(
        (hazard - hazard[:, :1])[:, order], ratio(fitted.rate_gap, exposure)[:, order]
    )


def _multifactor(model: Model, grid: Grid, on_debt: bool) -> _Corrections:
    law, edges = model.intensity, grid.edges
    losses = [jnp.ones(())]
    if model.recovery_model == "market_value":
        losses.append(1 - model.recovery.values[0])
    middles, free = (edges[1:] + edges[:-1]) / 2, law._log_moment(edges, 1.0, 0.0)
    exposures = jnp.stack([(free - law._log_moment(edges, 1.0, j)) / j for j in losses], axis=1)
    hazard = ratio(jnp.diff(exposures, axis=0), jnp.diff(edges)[:, None])
    return _Corrections(
        hazard - hazard[:, int(on_debt), None],
        jnp.stack([law._gap(middles, j) for j in losses], axis=1),
    )


def _gaussian(model: Model, grid: Grid, on_debt: bool) -> _Corrections:
    rate, intensity, edges = model.rate, model.intensity, grid.edges
    assert intensity is not None
    gap = jnp.zeros(edges.size - 1)
    if rate is not None:
        middles = (edges[1:] + edges[:-1]) / 2
        gap = model.correlation * shock_integral(
            rate,
            intensity,
            middles,
            lambda u: jnp.exp(-rate.mean_reversion * u) * loading(intensity, u),
        )
    if model.recovery_model != "market_value":
        return _Corrections(jnp.zeros_like(gap)[:, None], gap[:, None])
    variance = shock_integral(intensity, intensity, edges, lambda u: loading(intensity, u) ** 2)
    losses = jnp.stack([jnp.ones(()), 1 - model.recovery.values[0]])
    excess = (
        (losses[int(on_debt)] - losses) / 2 * ratio(jnp.diff(variance), jnp.diff(edges))[:, None]
    )
    return _Corrections(excess, jnp.stack([gap, gap], axis=1))
