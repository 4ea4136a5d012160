"""Rating migration: transition matrices, forward spreads by rating, and portfolio losses."""

from jaxcredit.io.transitions import read_transitions
from jaxcredit.markets.rated_models import market_model, repair_curves
from jaxcredit.models.ratings.branches import Branches
from jaxcredit.models.ratings.curves import RatingModel
from jaxcredit.models.ratings.paths import Estimate, Paths
from jaxcredit.models.ratings.spreads import ForwardSpreads
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.portfolio.planners.rated_notes import value
from jaxcredit.ratings.loss_result import PortfolioLoss
from jaxcredit.ratings.losses import portfolio_loss

__all__ = [
    "Branches",
    "Estimate",
    "ForwardSpreads",
    "Paths",
    "PortfolioLoss",
    "RatingModel",
    "TransitionMatrix",
    "market_model",
    "portfolio_loss",
    "read_transitions",
    "repair_curves",
    "value",
]


def __dir__() -> list[str]:
    """The public names, without this package's modules."""
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
