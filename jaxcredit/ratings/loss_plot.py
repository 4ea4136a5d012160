"""A picture of a portfolio's credit losses."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.ratings.loss_result import PortfolioLoss

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHOWN, _LONGEST_NAME = 15, 24


def plot_losses(result: PortfolioLoss) -> "Figure":
    """The chance of exceeding each loss, and the largest contributions with two standard errors."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), dpi=110, layout="constrained")
    figure.suptitle(result.description, fontsize=10)
    if not result.losses.size:
        figure.text(0.5, 0.5, "No positions", ha="center")
        return figure
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _exceedance(left, result)
    _contributions(right, result)
    for axes in (left, right):
        axes.xaxis.set_major_formatter("{x:z,.10g}")
        axes.locator_params(axis="x", nbins=4)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _exceedance(axes: "Axes", result: PortfolioLoss) -> None:
    worst = np.sort(result.losses)[::-1]
    counts = np.unique(np.geomspace(5, len(worst), 2000).round().astype(int))
    axes.step(worst[counts - 1], counts / len(worst), where="post", color="C0")
    marks = {
        "expected loss": result.expected_loss,
        "value at risk": result.value_at_risk,
        "expected shortfall": result.expected_shortfall,
    }
    for k, (name, loss) in enumerate(marks.items(), 1):
        axes.axvline(loss, color=f"C{k}", linestyle="--", linewidth=1, label=name)
    axes.set(yscale="log", xlabel="loss", ylabel="chance of at least this loss")
    axes.grid(axis="y", alpha=0.25)
    axes.legend(frameon=False)


def _contributions(axes: "Axes", result: PortfolioLoss) -> None:
    largest = result.issuers.head(_SHOWN)
    places, errors = np.arange(len(largest)), 2 * largest["expected_shortfall_error"]
    axes.barh(places, largest["expected_shortfall"], xerr=errors, color="C3", alpha=0.7)
    labels = largest["issuer"].str[:_LONGEST_NAME] + " (" + largest["rating"] + ")"
    axes.set_yticks(places, labels, fontsize=8, parse_math=False)
    axes.invert_yaxis()
    axes.set(xlabel="contribution to expected shortfall")
