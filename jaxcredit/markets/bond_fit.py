"""An issuer's hazard curve from the prices of its bonds, which may have any terms."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Column
from jaxcredit.curves.credit_quotes import Anchors
from jaxcredit.curves.risky import IssuerCurves, RecoveryModel
from jaxcredit.curves.term_structures import Bootstrapped, HazardCurve
from jaxcredit.engines import lattice
from jaxcredit.engines.black import leg_value
from jaxcredit.instruments.bond_prices import at_settlement
from jaxcredit.models.model import Factors
from jaxcredit.numerics.least_squares import least_squares
from jaxcredit.numerics.steps import Steps

_FIRST_HAZARD, _HIGHEST_HAZARD = 0.03, 10.0


class Alike(eqx.Module):
    """Those of an issuer's bonds whose claims have one structure, with a leading axis."""

    claim: Claim
    facts: dict[str, Any]
    ends: Column  # of the stages of each option's grid
    quote: Column  # each bond's place among the issuer's quotes, and -1 on padding
    steps: int = eqx.field(static=True)

    def clean_price(self, curves: IssuerCurves, factors: Factors | None) -> Float[Array, ""]:
        """Of one bond, per unit of its face."""
        legs: Any = jnp.stack([leg_value(leg, curves) for leg in self.claim.legs])
        premium: Any = 0.0
        if (option := self.claim.option) is not None and factors is not None:
            exposure = lattice.exposure(option, curves.recovery_model)
            fitted = lattice.fit_for(
                factors, curves, self.ends, exposure, self.steps, "second_order"
            )
            premium = lattice.option_value(option, curves, fitted, adjoint=False)
        facts = dict(self.facts)
        if "settlement" in facts:
            facts["settlement_discount"] = curves.knock_out.discount(facts["settlement"])
        full_price, accrued, _ = at_settlement(legs[None], premium, facts)
        return ((full_price - accrued) / facts["face"])[0]


class BondContracts(eqx.Module):
    """An issuer's quoted bonds, in order of maturity, and the hazards that are fitted to them."""

    bonds: tuple[Alike, ...]
    maturities: Column
    weights: Column  # of each quote's residual, and zero on padding
    kind: Column
    live: Column
    knots: Column
    hazard: Column  # which of the fitted hazards holds up to each knot
    stiffness: Column  # the weight of each jump between those
    anchors: Anchors  # a bullet for each knot, whose price a model with correlation keeps
    is_smooth: bool = eqx.field(static=True)

    @property
    def has_options(self) -> bool:
        """Whether the fit depends on the dynamics."""
        return any(each.claim.option is not None for each in self.bonds)

    def clean_prices(
        self, curves: IssuerCurves, factors: Factors | None
    ) -> Float[Array, " quotes"]:
        """Each quote's in the model, and zero on padding, which costs no work."""

        def one(bond: Alike) -> Array:
            return lax.cond(bond.quote >= 0, lambda: bond.clean_price(curves, factors), lambda: 0.0)

        prices = jnp.zeros(self.live.shape)
        for each in self.bonds:
            prices = prices.at[each.quote].add(lax.map(one, each))
        return prices


def fitted_hazards(
    rates: Bootstrapped,
    quotes: Array,
    recovery: Steps,
    factors: Factors | None,
    bonds: BondContracts,
    model: RecoveryModel,
) -> Bootstrapped:
    """The hazards that come nearest to the prices, and each model price less the market's.

    A residual counts as a share of its price and over its duration, which makes it a spread.
    """
    prices = quotes / 100

    @jax.jit  # so that the search and its derivatives trace it once
    def residuals(hazards: Array) -> tuple[Array, Array]:
        hazard = Steps(bonds.knots[:-1], hazards[bonds.hazard])
        curves = IssuerCurves.independent(rates.curve.forward, hazard, recovery, model)
        misses = bonds.live * (bonds.clean_prices(curves, factors) - prices)
        jumps = bonds.stiffness * jnp.diff(hazards)
        return jnp.concatenate([bonds.weights * misses / prices, jumps]), misses

    start = jnp.full(bonds.stiffness.size + 1, _FIRST_HAZARD)
    hazards, misses = least_squares(residuals, start, _HIGHEST_HAZARD if bonds.is_smooth else None)
    return Bootstrapped(HazardCurve(bonds.knots, hazards[bonds.hazard]), lax.stop_gradient(misses))
