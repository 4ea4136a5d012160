"""From an issuer's quotes and parameters to its model, as one differentiable function."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.curves.credit_quotes import CreditContracts, bootstrap_hazard
from jaxcredit.curves.rate_quotes import RateContracts, bootstrap_discount
from jaxcredit.curves.risky import IssuerCurves, RecoveryModel
from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve
from jaxcredit.models.model import Factors, Model, QuotedBy
from jaxcredit.numerics.steps import Steps


class Parameters(NamedTuple):
    """Every number in the market that an issuer's prices depend on."""

    rate_quotes: Float[Array, " rate_quotes"]
    credit_quotes: Float[Array, " credit_quotes"]
    recovery: Steps
    factors: Factors


class Contracts(eqx.Module):
    """What the quotes are quotes of."""

    rates: RateContracts
    credit: CreditContracts
    recovery_model: RecoveryModel = eqx.field(static=True)
    quoted_by: QuotedBy = eqx.field(static=True)
    is_anchored: bool = eqx.field(static=True)  # whether the dynamics can move a quote's price


class Built(NamedTuple):
    """A model, with what each quoted contract is mispriced by."""

    model: Model
    rate_residuals: Array
    credit_residuals: Array


def build_model(parameters: Parameters, contracts: Contracts) -> Built:
    """Bootstrap the discount curve and then the hazard curve."""
    return build_on(
        bootstrap_discount(contracts.rates, parameters.rate_quotes), parameters, contracts
    )


def build_on(
    rates: tuple[DiscountCurve, Array], parameters: Parameters, contracts: Contracts
) -> Built:
    """The same, given what `bootstrap_discount` returns, which many issuers share."""
    discount, rate_residuals = rates
    knots = contracts.credit.knots
    no_hazard = Steps(knots[:-1], jnp.zeros_like(knots))
    riskless = IssuerCurves.independent(
        discount.forward, no_hazard, parameters.recovery, contracts.recovery_model
    )
    anchors, targets = contracts.credit.price(parameters.credit_quotes, riskless)
    hazards, credit_residuals = bootstrap_hazard(anchors, targets, knots, riskless)
    model = Model(
        discount,
        HazardCurve(knots, hazards),
        *parameters.factors,
        recovery=parameters.recovery,
        recovery_model=contracts.recovery_model,
        quoted_by=contracts.quoted_by,
        anchors=anchors if contracts.is_anchored else None,
    )
    return Built(model, rate_residuals, credit_residuals)
