"""The value of an option by rollback."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Option
from jaxcredit.claims.leg import Exposure
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines import projection, reciprocal, rights
from jaxcredit.engines.black import with_proceeds
from jaxcredit.engines.fixings import Observer
from jaxcredit.engines.projection import Projection
from jaxcredit.lattice.events import Occasions, Stops
from jaxcredit.lattice.fit import Fit
from jaxcredit.lattice.geometry import HAZARD, Geometry
from jaxcredit.lattice.grid import Grid, Scheme
from jaxcredit.lattice.payments import ObservedExercise
from jaxcredit.lattice.rollback import Payoff, Precision, rollback
from jaxcredit.models.model import Factors
from jaxcredit.models.state_prices import fit_to_curves, span_losses
from jaxcredit.numerics.special import ratio


def exposure(option: Option, curves: IssuerCurves) -> Exposure:
    """The curve that the option's lattice is fitted to: that of the leg being stopped."""
    if option.leg.exposure == "debt" and curves.debt is not None:
        return "debt"
    return "default_free" if option.leg.exposure == "default_free" else "knock_out"


def fit_for(
    factors: Factors,
    curves: IssuerCurves,
    ends: Array,
    exposure: Exposure,
    steps: int,
    scheme: Scheme,
) -> Fit:
    """The lattice with `steps` steps a stage, fitted to the curve of this exposure."""
    geometry = Geometry(
        Grid(ends, steps, scheme), (factors.rate, factors.intensity), factors.correlation
    )
    return fit_to_curves(geometry, [curves.curve(exposure)])


def premium(
    option: Option,
    curves: IssuerCurves,
    fitted: Fit,
    precision: Precision = "float64",
    *,
    adjoint: bool = True,
) -> Float[Array, ""]:
    """What the rights and the fixings add to the leg, on a lattice fitted to the leg's curve."""
    option = with_proceeds(option, curves)
    geometry = fitted.lattice.geometry
    edges, lognormal = geometry.grid.edges, geometry.is_lognormal(HAZARD)
    # Only the leg's first part is stopped in the rollback. Exercise gives up the other parts.
    main, *given_up = curves.parts(option.leg)
    owners = [(k, part) for k, leg in enumerate(option.underlyings) for part in curves.parts(leg)]
    legs = [Projection(main, curves.curve(main.exposure), edges, fitted.prices[:, 0], lognormal)]
    if option.is_reciprocal and curves.debt is not None:
        curve = reciprocal.growing(curves.debt)
        legs = [legs[0]._replace(curve=curve, prices=projection.curve_prices(curve, edges))]
    for part in given_up + [part for _, part in owners]:
        curve = curves.curve(part.exposure)
        legs.append(
            Projection(part, curve, edges, projection.curve_prices(curve, edges), lognormal)
        )

    parts = tuple(
        tuple(1 + len(given_up) + n for n, (owner, _) in enumerate(owners) if owner == k)
        for k in range(len(option.underlyings))
    )
    observer = Observer(fitted.lattice, legs, parts)
    streams = [observer.stream(fixings) for fixings in option.fixings]

    offers = [offer for right in option.rights for offer in rights.offers(right, geometry)]
    amounts = jnp.stack(
        [
            leg.amounts(jnp.concatenate([edges[None, 1:], *(offer.times for offer in offers)]))
            for leg in legs
        ],
        axis=2,
    )
    events, cut = [stream.occasions for stream in streams], 1
    for offer in offers:
        right, count = offer.right, len(offer.times)
        cash = offer.cash + right.clean * rights.accrued(option.leg, offer.times)
        if right.accrued is not None:
            for k, leg in enumerate(option.underlyings):
                cash += right.accrued[k] * rights.accrued(leg, offer.times)
        paid = (
            amounts[cut : cut + count].at[:, :, 0].add(cash[..., None] * legs[0].cash(offer.times))
        )
        units = jnp.array([-1.0] * len(given_up) + [right.delivered[owner] for owner, _ in owners])
        if right.growth is not None:
            growth = jnp.array([0.0] * len(given_up) + [right.growth[owner] for owner, _ in owners])
            units = units * jnp.exp(growth * offer.times.T[..., None])
        stops = Stops(
            amounts=jnp.moveaxis(paid, 0, 1),
            delivered=jnp.broadcast_to(units, (*cash.T.shape, units.shape[-1])),
            elapsed=ratio(offer.times - edges[:-1], jnp.diff(edges)).T,
            party=jnp.broadcast_to(right.party, cash.shape[1:]),
        )
        receipts = [stream.until(offer.times) for stream in streams]
        if right.payment is not None:
            receipts.append(observer.on_exercise(right.payment, offer.times))
        event = offer.event(stops)
        events.append(
            Occasions(offer.active, ObservedExercise(event, tuple(receipts)) if receipts else event)
        )
        cut += count

    loss = span_losses(geometry.grid, [leg.curve for leg in legs])
    payoff = Payoff(amounts[0], loss, tuple(events))
    added = rollback(fitted.lattice, payoff, precision, adjoint=adjoint) - legs[0].curve.value(main)
    for fixings in option.fixings:
        if fixings.reciprocal:
            added += reciprocal.remainder(fixings, curves)
    if option.fixings or len(option.rights) != 1:
        return added
    # A lone right cannot hurt its owner, though negative weights may have it so by a hair.
    return jnp.where(option.rights[0].party * added < 0, 0.0, added)
