"""One issuer's curves, dynamics and recovery."""

import datetime
from typing import Any, Literal, NamedTuple

import equinox as eqx
from jaxtyping import Array, Float

from jaxcredit.curves.credit_quotes import Anchors
from jaxcredit.curves.risky import RECOVERY_MODELS, IssuerCurves, RecoveryModel
from jaxcredit.curves.term_structures import DiscountCurve, HazardCurve, as_floats
from jaxcredit.models.dynamics import Dynamics
from jaxcredit.models.law import MultiFactor
from jaxcredit.models.recovery_laws import as_recovery
from jaxcredit.numerics.steps import Steps

QuotedBy = Literal["cds", "debt", "survival"]


class Factors(NamedTuple):
    """A model's dynamics without its curves."""

    rate: Dynamics | None
    intensity: Any  # as the model's
    correlation: Float[Array, ""]


class Model(eqx.Module):
    """Schönbucher's two-factor model of one issuer, as a pytree.

    `rate` and `intensity` are `Normal` or `Lognormal` dynamics, or `None` for a factor that
    follows its curve. `recovery` is a number, `{year: value}`, or a `BetaRecovery` or
    `DiscreteRecovery`, and `recovery_model` is `par`, `market_value` or `treasury`. Dated contracts
    need the market `date`, and take their default calendar from the `currency`.

    `intensity` may instead be `GaussianFactors` or `CirFactors`, which drive the rate too.

    `hazard` is the curve that the quotes give when the intensity is deterministic. `quoted_by`
    says which prices stay as they are when volatility or correlation moves:

    - `survival`: zeros that recover nothing, worth `discount * survival`;
    - `debt`: under market-value recovery, the issuer's own zeros, whose spread is the hazard
      times the loss quota. This is the setting of the papers;
    - `cds`: as `survival`, and standard CDS are priced by the ISDA formulas.

    A model from `Market.model` also holds the quoted contracts as `anchors`, and their prices are
    the ones that stay.
    """

    discount: DiscountCurve
    hazard: HazardCurve
    rate: Dynamics | None = None
    intensity: Any = None  # `Dynamics`, a `MultiFactor` or None
    correlation: Float[Array, ""] = eqx.field(converter=as_floats, default=0.0)
    recovery: Steps = eqx.field(converter=as_recovery, default=0.4)
    recovery_model: RecoveryModel = eqx.field(static=True, default="par")
    quoted_by: QuotedBy = eqx.field(static=True, default="survival")
    date: datetime.date | None = eqx.field(static=True, default=None)
    currency: str = eqx.field(static=True, default="")
    anchors: Anchors | None = None

    def __check_init__(self) -> None:
        if self.recovery_model not in RECOVERY_MODELS:
            raise ValueError(
                f"recovery_model is {self.recovery_model!r}, "
                f"not one of {', '.join(RECOVERY_MODELS)}."
            )
        if isinstance(self.intensity, MultiFactor) and self.rate is not None:
            raise ValueError("These factors drive the rate too, so `rate` must be None.")
        if self.quoted_by not in ("cds", "debt", "survival"):
            raise ValueError(f"quoted_by is {self.quoted_by!r}, not one of cds, debt, survival.")

    @property
    def factors(self) -> Factors:
        """The dynamics alone."""
        return Factors(self.rate, self.intensity, self.correlation)

    def _independent_curves(self) -> IssuerCurves:
        """The curves of the ISDA standard model, which know no volatility."""
        return IssuerCurves.independent(
            self.discount.forward, self.hazard.forward, self.recovery, self.recovery_model
        )
