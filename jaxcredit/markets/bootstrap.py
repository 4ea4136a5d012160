"""From an issuer's quotes and parameters to its curves, in three differentiable steps."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxcredit.curves.credit_quotes import Anchors, CreditContracts, bootstrap_hazard
from jaxcredit.curves.risky import IssuerCurves, RecoveryModel
from jaxcredit.curves.term_structures import Bootstrapped, HazardCurve
from jaxcredit.engines.curves import Pass, curves_by
from jaxcredit.markets.bond_fit import BondContracts
from jaxcredit.models.model import Factors, Model, QuotedBy
from jaxcredit.numerics.steps import Steps


class IssuerInputs(NamedTuple):
    """The numbers of the market that are an issuer's own, with its currency's dynamics."""

    quotes: Float[Array, " quotes"]
    recovery: Steps
    factors: Factors


class Contracts(eqx.Module):
    """What an issuer's quotes are quotes of."""

    credit: CreditContracts | BondContracts
    recovery_model: RecoveryModel = eqx.field(static=True)
    quoted_by: QuotedBy = eqx.field(static=True)
    is_anchored: bool = eqx.field(static=True)  # whether the dynamics can move a quote's price


def hazard_curve(
    rates: Bootstrapped,
    quotes: Array,
    recovery: Steps,
    credit: CreditContracts,
    model: RecoveryModel,
) -> Bootstrapped:
    """The hazard curve that reprices the quotes, were default independent of interest rates."""
    anchors, targets, riskless = _quoted(rates, quotes, recovery, credit, model)
    hazards, residuals = bootstrap_hazard(anchors, targets, credit.knots, riskless)
    return Bootstrapped(HazardCurve(credit.knots, hazards), residuals)


def independent_curves(
    rates: Bootstrapped, hazards: Bootstrapped, recovery: Steps, model: RecoveryModel
) -> IssuerCurves:
    """The curves of the ISDA standard model, which know no volatility."""
    return IssuerCurves.independent(rates.curve.forward, hazards.curve.forward, recovery, model)


def issuer_model(
    rates: Bootstrapped,
    hazards: Bootstrapped,
    quotes: Array,
    recovery: Steps,
    factors: Factors,
    contracts: Contracts,
) -> Model:
    """The issuer's model, which holds its quoted contracts if the dynamics can move them."""
    if isinstance(credit := contracts.credit, BondContracts):
        anchors = credit.anchors
    else:
        anchors = _quoted(rates, quotes, recovery, credit, contracts.recovery_model)[0]
    return Model(
        rates.curve,
        hazards.curve,
        *factors,
        recovery=recovery,
        recovery_model=contracts.recovery_model,
        quoted_by=contracts.quoted_by,
        anchors=anchors if contracts.is_anchored else None,
    )


def fitted_curves(
    rates: Bootstrapped,
    hazards: Bootstrapped,
    quotes: Array,
    recovery: Steps,
    factors: Factors,
    contracts: Contracts,
    before: IssuerCurves | None,
    this: Pass,
) -> IssuerCurves:
    """The curves on which a leg has its value in the model, with the quotes keeping theirs."""
    model = issuer_model(rates, hazards, quotes, recovery, factors, contracts)
    return curves_by(model, before, this)


def _quoted(
    rates: Bootstrapped,
    quotes: Array,
    recovery: Steps,
    credit: CreditContracts,
    model: RecoveryModel,
) -> tuple[Anchors, Array, IssuerCurves]:
    """The quoted contracts, their values, and the curves with no hazard."""
    no_hazard = Steps(credit.knots[:-1], jnp.zeros_like(credit.knots))
    riskless = IssuerCurves.independent(rates.curve.forward, no_hazard, recovery, model)
    return *credit.price(quotes, riskless), riskless
