"""The value of an option by rollback."""

import dataclasses

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.claims.amount import PoolAmount
from jaxcredit.claims.claim import Option, Right
from jaxcredit.claims.leg import Exposure
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines import projection, reciprocal, rights
from jaxcredit.engines.black import not_below, with_proceeds
from jaxcredit.engines.curve_amounts import on_curves
from jaxcredit.engines.fixings import Observer
from jaxcredit.engines.pool import pool_option_value
from jaxcredit.engines.projection import Projection
from jaxcredit.lattice.events import Occasions, Stops
from jaxcredit.lattice.fit import Fit
from jaxcredit.lattice.geometry import HAZARD, Geometry
from jaxcredit.lattice.grid import Grid, Scheme
from jaxcredit.lattice.payments import ObservedExercise
from jaxcredit.lattice.rollback import Payoff, Precision, rollback
from jaxcredit.lattice.spans import MIDDLE
from jaxcredit.models.model import Factors
from jaxcredit.models.state_prices import fit_to_curves, span_losses
from jaxcredit.numerics.fusion import stored
from jaxcredit.numerics.special import ratio


def exposure(option: Option, recovery_model: str) -> Exposure:
    """The curve that the option's lattice is fitted to: that of the leg being stopped."""
    if option.leg.exposure == "debt" and recovery_model == "market_value":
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


def option_value(
    option: Option,
    curves: IssuerCurves,
    fitted: Fit,
    precision: Precision = "float64",
    adjoint: bool = True,
) -> Float[Array, ""]:
    """What the rights and the fixings add to the leg, on a lattice fitted to the leg's curve."""
    if isinstance(option.proceeds, PoolAmount):
        return pool_option_value(option, option.proceeds, curves, fitted)
    option = with_proceeds(option, curves)
    option = dataclasses.replace(
        option,
        leg=on_curves(option.leg, curves),
        underlyings=tuple(on_curves(leg, curves) for leg in option.underlyings),
    )
    geometry = fitted.lattice.geometry
    edges, lognormal = geometry.grid.edges, geometry.is_lognormal(HAZARD)
    # Only the leg's first part is stopped in the rollback. Exercise gives up the other parts.
    main, *given_up = curves.parts(option.leg)
    twin = curves.knock_out.recovery[0] if given_up else None
    owners = [(k, part) for k, leg in enumerate(option.underlyings) for part in curves.parts(leg)]
    legs = [Projection(main, curves.curve(main.exposure), edges, fitted.prices[:, 0], lognormal)]
    if option.is_reciprocal and curves.debt is not None:
        curve = reciprocal.growing(curves.debt)
        legs = [legs[0]._replace(curve=curve, prices=projection.curve_prices(curve, edges))]
    for part in given_up + [part for _, part in owners]:
        curve = curves.curve(part.exposure)
        is_fitted = part.exposure == main.exposure or curve is curves.curve(main.exposure)
        prices = fitted.prices[:, 0] if is_fitted else projection.curve_prices(curve, edges)
        legs.append(Projection(part, curve, edges, prices, lognormal))

    parts = tuple(
        tuple(1 + len(given_up) + n for n, (owner, _) in enumerate(owners) if owner == k)
        for k in range(len(option.underlyings))
    )
    observer = Observer(fitted.lattice, legs, parts)
    streams = [
        observer.stream(fixings, stoppable=bool(option.rights)) for fixings in option.fixings
    ]

    offers = [offer for right in option.rights for offer in rights.offers(right, geometry)]
    cuts = [edges[None, 1:]]
    for offer in offers:  # a delay adds the times at which the leg is then stopped
        delay = offer.right.delay
        cuts += [offer.times] if delay is None else [offer.times, offer.times + delay]
    amounts = jnp.stack([leg.amounts(jnp.concatenate(cuts)) for leg in legs], axis=2)
    if len(cuts) > 1 + len(offers):
        amounts = stored(amounts)
    events, cut = [stream.occasions for stream in streams], 1
    for offer in offers:
        right, count = offer.right, len(offer.times) * (1 + (offer.right.delay is not None))
        when = offer.times if right.delay is None else offer.times + right.delay
        cash = rights.cash_paid(offer, option, when)
        paid, least = _on_exercise(legs, amounts[cut : cut + count], when, cash, right, twin)
        units = jnp.array([-1.0] * len(given_up) + [right.delivered[owner] for owner, _ in owners])
        if right.growth is not None:
            growth = jnp.array([0.0] * len(given_up) + [right.growth[owner] for owner, _ in owners])
            units = units * jnp.exp(growth * when.T[..., None])
        stops = Stops(
            amounts=jnp.moveaxis(paid, 0, 1),
            delivered=jnp.broadcast_to(units, (*cash.T.shape, units.shape[-1])),
            elapsed=ratio(when - edges[:-1], jnp.diff(edges)).T,
            party=jnp.broadcast_to(right.party, cash.shape[1:]),
            least=None if least is None else jnp.moveaxis(least, 0, 1),
            replaced=(1 + len(given_up)) * right.greater,
        )
        receipts = [stream.until(offer.times) for stream in streams]
        if right.payment is not None:
            receipts.append(observer.on_exercise(right.payment, offer.times))
        today = None
        if len(legs) == 1 and right.delay is None and least is None and not receipts:
            prices = legs[0].prices
            stopped, whole = (
                jnp.sum(x * prices, axis=-1) for x in (paid[:, :, 0], amounts[0, :, 0])
            )
            today = rights.Today(stopped.T, whole, prices[:, MIDDLE])
        event = offer.event(stops, today)
        events.append(
            Occasions(offer.active, ObservedExercise(event, tuple(receipts)) if receipts else event)
        )
        cut += count
    events += [restart for stream in streams for restart in stream.restarts]

    loss = span_losses(geometry.grid, [leg.curve for leg in legs])
    payoff = Payoff(amounts[0], loss, tuple(events))
    added = rollback(fitted.lattice, payoff, precision, adjoint=adjoint) - legs[0].curve.value(main)
    for fixings in option.fixings:
        if fixings.reciprocal:
            added += reciprocal.remainder(fixings, curves)
    if option.at_least is not None:
        added = not_below(added, option.at_least, curves)
    if option.fixings or len(option.rights) != 1:
        return added
    # A lone right cannot hurt its owner, though negative weights may have it so by a hair.
    return jnp.where(option.rights[0].party * added < 0, 0.0, added)


def _on_exercise(
    legs: list[Projection], paid: Array, when: Array, cash: Array, right: Right, twin: Array | None
) -> tuple[Array, Array | None]:
    """Each leg's payments until it is stopped, with the cash, or beside it if it is an alternative.

    Cash that is owed through a delay is debt. So the share `twin` of it is free of default, where
    the recovery model gives the first leg such a part, which is then the second of the `legs`.
    With a delay, `paid` runs to the decisions and then, for as many cuts again, to `when`.
    """
    main = legs[0]
    if right.delay is None:
        amounts = cash[..., None] * main.cash(when)
        return (paid, amounts) if right.greater else (paid.at[:, :, 0].add(amounts), None)
    (paid, until), owed = jnp.split(paid, 2), [0 * cash] * len(legs)
    if not right.greater:
        owed[: 1 + (twin is not None)] = (
            [cash] if twin is None else [(1 - twin) * cash, twin * cash]
        )
    delayed = [
        leg.delayed(paid[:, :, k], until[:, :, k], when, owed[k]) for k, leg in enumerate(legs)
    ]
    value = cash * main.curve.discount(when) * main.curve.survival(when)
    least = stored(main.later(value, when)) if right.greater else None
    return stored(jnp.stack(delayed, axis=2)), least
