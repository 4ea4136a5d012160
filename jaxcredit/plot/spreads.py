"""A picture of bonds' spreads against their durations."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_LARGEST = 160  # the area of the largest position's dot, in square points
_FENCE = 6  # interquartile ranges, beyond which a bond is drawn at the edge


def plot_spreads(analytics: "pd.DataFrame") -> "Figure":
    """Option-adjusted spread against spread duration, from the table of `bond_analytics`.

    With no spreads it shows yield to worst against modified duration. There is a panel for each
    currency, and a dot's area follows its market value.
    """
    from matplotlib.figure import Figure

    x, y, scale, unit = "spread_duration", "option_adjusted_spread", 1e4, "bp"
    if analytics[y].isna().all():
        x, y, scale, unit = "modified_duration", "yield_to_worst", 100, "%"
    bonds = analytics.dropna(subset=[x, y])
    count = max(bonds["currency"].nunique(), 1)
    figure = Figure(figsize=(8, 4.5 * count), dpi=130, layout="constrained")
    if bonds.empty:
        figure.text(0.5, 0.5, "No bond has a yield", ha="center")
        return figure

    panels = figure.subplots(count, squeeze=False)[:, 0]
    for axes, (currency, own) in zip(panels, bonds.groupby("currency"), strict=True):
        heights, values = scale * own[y], own["market_value"].abs()
        first, third = heights.quantile([0.25, 0.75])
        reach = _FENCE * (third - first) or float("inf")
        shown = heights.clip(first - reach, third + reach)
        areas, off = 4 + _LARGEST * values / (values.max() or 1), shown != heights
        axes.scatter(own[x][~off], shown[~off], areas[~off], alpha=0.45, linewidths=0)
        if off.any():
            label = f"{off.sum():,} beyond the scale"
            axes.scatter(own[x][off], shown[off], 24, marker="x", color="C3", label=label)
            axes.legend(frameon=False)
        axes.set(
            title=f"{len(own):,} {currency} bonds".replace("  ", " "),
            xlabel=f"{x.replace('_', ' ').capitalize()} (years)",
            ylabel=f"{y.replace('_', ' ').replace('option ', 'option-').capitalize()} ({unit})",
        )
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure
