"""A portfolio's simulated credit losses, for reading."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.models.ratings.tail import measures

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LEVELS = (0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999, 0.9999)


@dataclass(frozen=True, repr=False, eq=False)
class PortfolioLoss:
    """The result of `portfolio_loss`. Losses are positive, and gains from upgrades negative."""

    summary: "pd.DataFrame"  # each measure's `value` and `standard_error`
    issuers: "pd.DataFrame"  # their contributions, the largest to expected shortfall first
    positions: "pd.DataFrame"  # the same for each row of the input, with its `error`
    losses: Floats  # of the portfolio, in each scenario
    confidence: float
    description: str

    @property
    def expected_loss(self) -> float:
        """Exact, from the matrix."""
        return float(self.summary["value"]["expected_loss"])

    @property
    def value_at_risk(self) -> float:
        """The loss at the confidence level, with the expected loss included."""
        return float(self.summary["value"]["value_at_risk"])

    @property
    def expected_shortfall(self) -> float:
        """The mean loss in the tail beyond the confidence level."""
        return float(self.summary["value"]["expected_shortfall"])

    def distribution(self) -> "pd.DataFrame":
        """Quantiles of the loss, with the expected shortfall beyond each, and standard errors.

        A level is left out if fewer than ten scenarios lie on either side of it.
        """
        import pandas as pd

        worst = np.sort(self.losses)[::-1]
        levels = {p for p in _LEVELS if min(p, 1 - p) * len(worst) > 9.5}
        rows = [
            (level, *measures(worst, level))
            for level in sorted(levels | {self.confidence})
            if len(worst)
        ]
        names = ("value_at_risk", "expected_shortfall")
        columns = ["confidence", *(name + end for name in names for end in ("", "_error"))]
        return pd.DataFrame(rows, columns=columns)

    def plot(self) -> "Figure":
        """The chance of exceeding each loss, and the issuers that contribute most to the tail."""
        from jaxcredit.ratings.loss_plot import plot_losses

        return plot_losses(self)

    def __repr__(self) -> str:
        return f"{self.description}\n{self.summary.to_string(float_format=_amount)}"

    def _repr_html_(self) -> str:
        from html import escape

        shown = [
            "issuer",
            "rating",
            "exposure",
            *self.summary.index.intersection(self.issuers.columns),
        ]
        largest = self.issuers[shown].head().to_html(index=False, float_format=_amount)
        return (
            f"<p><b>{escape(self.description)}</b></p>{self.summary.to_html(float_format=_amount)}"
            f"<p>The largest contributions, of {len(self.issuers):,} issuers:</p>{largest}"
        )


def _amount(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"
