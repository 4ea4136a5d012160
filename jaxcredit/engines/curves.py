"""An issuer's curves as each engine sees them."""

from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.engines.settings import MIN_STEPS, Settings
from jaxcredit.lattice.grid import Scheme
from jaxcredit.models.model import Model
from jaxcredit.models.state_prices import formula_curves, lattice_curves, needs_state_prices

LINEAR_STEPS = 128  # of the forward pass that values legs
_FORMULA_STEPS = 128  # pieces of the corrections that have a formula
Pass = tuple[str, int, Scheme]  # an engine, its steps and its scheme


def passes(model: Model, method: str, settings: Settings) -> list[Pass]:
    """What leads to an engine's curves. Each pass starts from the hazards of the one before it.

    So a lattice's coarser curves, which estimate its error, cost nothing more.
    """
    if method == "curve" or not needs_state_prices(model):
        return [("curve" if method == "curve" else "closed_form", 0, "second_order")]
    if method == "closed_form":
        return [(method, settings.steps or _FORMULA_STEPS, settings.scheme)]
    levels = range(min(settings.level, -1), settings.level + 1)
    steps = settings.steps or LINEAR_STEPS
    return [(method, max(int(steps * 2.0**level), MIN_STEPS), settings.scheme) for level in levels]


def curves_by(model: Model, before: IssuerCurves | None, this: Pass) -> IssuerCurves:
    """The curves after one pass."""
    method, steps, scheme = this
    if not steps:
        return model._independent_curves()
    if method == "closed_form":
        return formula_curves(model, steps, scheme)
    return lattice_curves(model, before, steps, scheme)


def engine_curves(model: Model, method: str, settings: Settings) -> IssuerCurves:
    """The curves after all the passes."""
    curves = None
    for this in passes(model, method, settings):
        curves = curves_by(model, curves, this)
    assert curves is not None
    return curves
