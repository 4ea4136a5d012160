"""The value of an option by rollback."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Option
from jaxcredit.claims.leg import Exposure
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import projection
from jaxcredit.engines.projection import Projection
from jaxcredit.engines.settings import Settings
from jaxcredit.lattice.fit import Fit
from jaxcredit.lattice.geometry import Geometry
from jaxcredit.lattice.grid import EARLIER_SHARE, Grid, Scheme
from jaxcredit.lattice.rollback import Payoff, rollback
from jaxcredit.models.model import Factors
from jaxcredit.models.state_prices import fit_to_curves, span_losses
from jaxcredit.numerics.steps import FOREVER


class Pass(NamedTuple):
    """One rollback, and its weight in the option's value."""

    steps: int
    weight: float


def passes(settings: Settings, american: bool) -> tuple[Pass, ...]:
    """The rollbacks that an option needs.

    Exercising only at the slices leaves an American right short by a term of first order, which
    two grids cancel between them.
    """
    if settings.scheme == "paper":
        return (Pass(settings.steps, 1.0),)
    steps = settings.steps // 2
    return (Pass(2 * steps, 2.0), Pass(steps, -1.0)) if american else (Pass(steps, 1.0),)


def is_american(option: Option) -> np.ndarray:
    """For each trade, whether a right is open between its dates."""
    return np.any([np.any(right.stays_open, axis=-1) for right in option.rights], axis=0)


def stage_ends(option: Option, settings: Settings) -> Floats:
    """Where the stages of each trade's grid end.

    They depend on the trade alone, so a price does not depend on the rest of the book, and they
    are rounded up so that similar trades share a lattice. The fine stage ends early when the
    rights do, or when they start soon.
    """
    horizon = np.max([leg.edges[..., -1] for leg in (option.leg, *option.underlyings)], axis=0)
    if settings.scheme == "paper":
        return horizon[..., None]
    horizon = _round_up(horizon)
    times = np.concatenate([right.times for right in option.rights], axis=-1)
    first, last = times.min(axis=-1), np.where(times < FOREVER, times, 0.0).max(axis=-1)
    longest = EARLIER_SHARE * horizon
    split = np.minimum(np.clip(_round_up(4 * first), longest / 4, longest), _round_up(last))
    return np.stack([split, horizon], axis=-1)


def _round_up(years: Floats) -> Floats:
    """The next of 1, 1.25, 1.5, 1.75, 2, 2.5, ..., each with 2% to spare for leap days and weekends."""
    mantissa, exponent = np.frexp(np.maximum(years, 1e-3) / 1.02)
    return 1.02 * np.ldexp(np.ceil(8 * mantissa) / 8, exponent)


def exposure(option: Option, curves: IssuerCurves) -> Exposure:
    """The curve that the option's lattice is fitted to: that of the leg being stopped."""
    if option.leg.exposure == "debt" and curves.debt is not None:
        return "debt"
    return "default_free" if option.leg.exposure == "default_free" else "knock_out"


def fit_for(
    factors: Factors, curves: IssuerCurves, ends: Array, exposure: Exposure, steps: int, scheme: Scheme
) -> Fit:
    """The lattice of one pass."""
    geometry = Geometry(Grid(ends, steps, scheme), (factors.rate, factors.intensity), factors.correlation)
    return fit_to_curves(geometry, [curves.curve(exposure)])


def premium(option: Option, curves: IssuerCurves, fitted: Fit) -> Float[Array, ""]:
    """What the rights add to the leg, on a lattice fitted to the leg's curve."""
    geometry = fitted.lattice.geometry
    edges = geometry.grid.edges
    # Only the leg's first part is stopped in the rollback. Exercise gives up the other parts.
    main, *given_up = curves.parts(option.leg)
    owners = [(k, part) for k, leg in enumerate(option.underlyings) for part in curves.parts(leg)]
    legs = [Projection(main, curves.curve(main.exposure), edges, fitted.prices[:, 0])]
    for part in given_up + [part for _, part in owners]:
        curve = curves.curve(part.exposure)
        legs.append(Projection(part, curve, edges, projection.curve_prices(curve, edges)))

    offers = [projection.candidates(right, geometry) for right in option.rights]
    cuts = jnp.concatenate([edges[None, 1:], *(offer.times for offer in offers)])
    amounts = jnp.stack([leg.amounts(cuts) for leg in legs], axis=2)
    events = []
    for k, (right, offer) in enumerate(zip(option.rights, offers, strict=True)):
        cash = offer.cash + right.clean * projection.accrued(option.leg, offer.times)
        paid = amounts[1 + 2 * k : 3 + 2 * k].at[:, :, 0].add(cash[..., None] * legs[0].cash(offer.times))
        units = jnp.array([-1.0] * len(given_up) + [right.delivered[owner] for owner, _ in owners])
        delivered = jnp.broadcast_to(units, (*cash.shape, units.size))
        events.append(projection.exercise(right, offer, paid, delivered, geometry))

    loss = span_losses(geometry.grid, [leg.curve for leg in legs])
    return rollback(fitted.lattice, Payoff(amounts[0], loss, tuple(events))) - legs[0].curve.value(main)


def is_worthwhile(option: Option, value: Any, trades: Any = ...) -> Any:
    """False where a lone right would hurt its owner, as negative weights may have it by a hair."""
    return (len(option.rights) > 1) | ~(option.rights[0].party[trades] * value < 0)
