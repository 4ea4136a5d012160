"""An issuer's curves as each engine sees them."""

from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines.grids import LINEAR_STEPS
from jaxcredit.engines.settings import Settings
from jaxcredit.models.model import Model
from jaxcredit.models.state_prices import model_curves


def curve_options(method: str, settings: Settings) -> tuple[str, Settings]:
    """The arguments of `curves_by`, without the settings that this engine's curves ignore."""
    return method, Settings() if method == "curve" else Settings(
        "auto", settings.steps, settings.scheme
    )


def curves_by(model: Model, method: str, settings: Settings) -> IssuerCurves:
    """The issuer's curves for the `curve`, `lattice` or `closed_form` engine."""
    if method == "curve":
        return model._independent_curves()
    return model_curves(
        model, settings.steps or LINEAR_STEPS, settings.scheme, closed_form=method == "closed_form"
    )
