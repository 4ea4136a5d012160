"""Which engine prices which part of a claim."""

from typing import NamedTuple

import jax

from jaxcredit.claims.black import BlackOption
from jaxcredit.claims.claim import Claim, Traits
from jaxcredit.claims.leg import Leg
from jaxcredit.engines import reciprocal
from jaxcredit.engines.settings import Settings
from jaxcredit.models.law import MultiFactor
from jaxcredit.models.model import Model
from jaxcredit.models.state_prices import is_gaussian, needs_state_prices


class Route(NamedTuple):
    """Whose curves value the legs and underlie the option's lattice, or why there is no price."""

    legs: str = "curve"
    option: str | None = None
    refusal: str = ""
    by_black: bool = False  # its last leg is an option at a quoted volatility
    by_formula: bool = False  # its option is valued as an exchange, and not rolled back

    @property
    def methods(self) -> tuple[str, ...]:
        """The curves that are needed."""
        return tuple(dict.fromkeys(filter(None, (self.legs, self.option))))

    @property
    def engine(self) -> str:
        """The name in the results."""
        return "lattice" if self.option and not self.by_formula else self.legs


def exact_method(model: Model, settings: Settings) -> str:
    """The cheapest engine whose curves are the model's."""
    if not needs_state_prices(model):
        return "curve"
    if isinstance(model.intensity, MultiFactor):
        return "closed_form"
    return "closed_form" if is_gaussian(model) and settings.scheme == "second_order" else "lattice"


def _varying_treasury(claim: Claim, model: Model) -> bool:
    """Whether debt recovers a varying share of its twin in a way that the curves cannot value."""
    if model.recovery_model != "treasury" or model.recovery.is_constant:
        return False
    parts = jax.tree.leaves(
        (claim.option, claim.legs if needs_state_prices(model) else ()),
        is_leaf=lambda x: isinstance(x, Leg),
    )
    return any(isinstance(part, Leg) and part.exposure == "debt" for part in parts)


def _floored_treasury(claim: Claim, model: Model) -> bool:
    """Whether debt would recover a share of payments that the lattice ends at default."""
    option = claim.option
    if option is None or model.recovery_model != "treasury" or option.leg.exposure != "debt":
        return False
    return any(fixings.floored for fixings in option.fixings)


def _no_formula(claim: Claim, model: Model) -> str:
    """Why the claim's option has no closed form in this model, or nothing if it has one."""
    if claim.exchange is None:
        return "only European options on a zero bond have a formula"
    if not is_gaussian(model):
        return "the formulas need normal dynamics and a constant recovery"
    if model.recovery_model == "par":
        return "a zero that recovers par has no formula, as one with market_value recovery has"
    if model.recovery_model == "treasury" and claim.exchange.in_cash:
        return "under treasury recovery only a spread strike has a formula"
    return ""


def _no_lattice(claim: Claim, model: Model, asked: str) -> str:
    """Why a multifactor model, which has only its formulas, cannot price the claim."""
    if not isinstance(model.intensity, MultiFactor) or asked == "curve":
        return ""
    lacks = "gaussian and cir factors have no lattice"
    if asked == "lattice":
        return f"{lacks}; use auto or closed_form"
    if not is_gaussian(model):
        return f"{lacks}, which market_value recovery with a schedule needs"
    if claim.option is not None and (cause := _no_formula(claim, model)):
        return f"{lacks}, and {cause}; give the issuer normal or lognormal dynamics"
    return ""


def choose_route(claim: Claim, traits: Traits, model: Model, settings: Settings) -> Route:
    """The cheapest exact route, or the one asked for. It depends on the model's structure alone."""
    if traits.is_on_spreads and model.intensity is None:
        return Route(
            refusal="this is an option on spreads, but the issuer has no volatility "
            "(give 0 for its intrinsic value)"
        )
    is_black = any(isinstance(leg, BlackOption) for leg in claim.legs)
    if not is_black and (cause := _no_lattice(claim, model, settings.engine)):
        return Route(refusal=cause)
    if cause := reciprocal.refusal(claim.option, model):
        return Route(refusal=cause)
    if is_black:
        return Route(by_black=True)
    if _varying_treasury(claim, model):
        return Route(
            refusal="treasury recovery with a schedule prices only debt without options, and with "
            "at most one volatile factor; use a constant recovery, par or market_value"
        )
    if _floored_treasury(claim, model):
        return Route(
            refusal="a floor or cap on the coupons of debt cannot be priced under treasury "
            "recovery; use par or market_value"
        )
    has_option, asked = claim.option is not None, settings.engine
    cause = _no_formula(claim, model)
    by_default = asked == "auto" and (
        settings.scheme == "second_order" or isinstance(model.intensity, MultiFactor)
    )
    if not cause and (asked == "closed_form" or by_default):
        return Route("closed_form", "closed_form", by_formula=True)
    if has_option and asked in ("curve", "closed_form"):
        cause = "it knows no volatility" if asked == "curve" else cause
        return Route(
            refusal=f"the {asked} engine cannot price this trade's option; use auto or lattice "
            f"({cause})"
        )
    if asked == "closed_form" and not is_gaussian(model):
        return Route(refusal="closed forms need normal dynamics; use auto or lattice")
    if asked != "auto":
        return Route(asked, asked if has_option else None)

    exact = exact_method(model, settings)
    standard = traits.is_standard and model.quoted_by == "cds"
    # The lattice matches its legs to its curves period by period. So an option on a standard swap
    # takes the ISDA model's curves, and agrees with the swap whether it is used or not.
    legs = "curve" if standard else exact
    return Route(legs, legs if has_option else None)
