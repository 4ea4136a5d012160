"""A picture of a calibration."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jaxcredit.calibration.result import Calibration

_NAMED_QUOTES, _NAMED_GROUPS = 24, 8


def plot_fit(result: "Calibration") -> "Figure":
    """The quotes beside the model, the residuals, and each group's cost by iteration.

    Quotes are as they were given, in input order. Those that were left out are not drawn.
    """
    from matplotlib.figure import Figure

    used = result.residuals[result.residuals["error"] == ""]
    places, size = np.arange(len(used)), 7 if len(used) <= _NAMED_QUOTES else 3
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    figure.suptitle(result.summary, parse_math=False, wrap=True)
    levels, residuals, costs = figure.subplots(1, 3)

    levels.plot(places, used["quote"], "o", markersize=size, fillstyle="none", label="quote")
    levels.plot(places, used["model"], "x", markersize=0.7 * size, label="model")
    levels.set_title("Quotes and the model")
    levels.legend()
    residuals.bar(places, used["residual"])
    residuals.axhline(0, color="black", linewidth=0.6)
    residuals.set_title("Model less quote")
    for axes in (levels, residuals):
        if len(used) <= _NAMED_QUOTES:
            axes.set_xticks(places, list(used["id"]), rotation=90, fontsize=8, parse_math=False)
        else:
            axes.set_xlabel("quote, in input order")
    _draw_costs(costs, result.history)
    for axes in figure.axes:
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def _draw_costs(axes: "Axes", history: "pd.DataFrame") -> None:
    from matplotlib.ticker import MaxNLocator

    # Two groups can go by one name, but each starts at iteration 0.
    groups = history.groupby((history["iteration"] == 0).cumsum())
    for _, own in groups:
        # A leading underscore would hide a label.
        axes.plot(own["iteration"], own["cost"], ".-", label=f" {own['group'].iloc[0]}")
    if (history["cost"] > 0).any():
        axes.set_yscale("log")
    axes.set(title="Cost", xlabel="iteration")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(groups) <= _NAMED_GROUPS:
        for text in axes.legend(fontsize=8).get_texts():
            text.set_parse_math(False)
