"""Which engine prices which part of a claim."""

from typing import NamedTuple

import jax

from jaxcredit.claims.black import BlackOption
from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Leg
from jaxcredit.engines import reciprocal
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.terms import Terms
from jaxcredit.models.model import Model
from jaxcredit.models.state_prices import is_gaussian, needs_state_prices


class Route(NamedTuple):
    """Whose curves value the legs and underlie the option's lattice, or why there is no price."""

    legs: str = "curve"
    option: str | None = None
    refusal: str = ""
    by_black: bool = False  # its last leg is an option at a quoted volatility

    @property
    def methods(self) -> tuple[str, ...]:
        """The curves that are needed."""
        return tuple(dict.fromkeys(filter(None, (self.legs, self.option))))

    @property
    def engine(self) -> str:
        """The name in the results."""
        return "lattice" if self.option else self.legs


def exact_method(model: Model, settings: Settings) -> str:
    """The cheapest engine whose curves are the model's."""
    if not needs_state_prices(model):
        return "curve"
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


def choose_route(
    kind: type[Instrument], terms: Terms, claim: Claim, model: Model, settings: Settings
) -> Route:
    """The cheapest exact route, or the one asked for. It depends on the model's structure alone."""
    if kind.needs_spread_volatility(terms) and model.intensity is None:
        return Route(
            refusal="this is an option on spreads, but the issuer has no volatility "
            "(give 0 for its intrinsic value)"
        )
    if cause := reciprocal.refusal(claim.option, model):
        return Route(refusal=cause)
    if any(isinstance(leg, BlackOption) for leg in claim.legs):
        return Route(by_black=True)
    if _varying_treasury(claim, model):
        return Route(
            refusal="treasury recovery with a schedule prices only debt without options, and with "
            "at most one volatile factor; use a constant recovery, par or market_value"
        )
    has_option, asked = claim.option is not None, settings.engine
    if has_option and asked in ("curve", "closed_form"):
        return Route(
            refusal=f"the {asked} engine cannot price this trade's option; use auto or lattice"
        )
    if asked == "closed_form" and not is_gaussian(model):
        return Route(refusal="closed forms need normal dynamics; use auto or lattice")
    if asked != "auto":
        return Route(asked, asked if has_option else None)

    exact = exact_method(model, settings)
    standard = kind.is_standard and not terms.clock.textbook and model.quoted_by == "cds"
    return Route("curve" if standard else exact, exact if has_option else None)
