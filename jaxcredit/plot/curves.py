"""A picture of a market's curves."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NAMED = 10  # with more curves than colours, a legend tells nothing


def plot_curves(curves: "pd.DataFrame") -> "Figure":
    """Zero rates, hazard rates and survival from the table of `Market.curves`."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(13, 4), dpi=130, layout="constrained")
    zero, hazard, survival = figure.subplots(1, 3)
    sound = curves[curves["error"] == ""]
    rates, credit = (
        sound[sound["curve"] == kind].groupby("name", sort=False) for kind in ("rate", "credit")
    )
    for _, curve in rates:
        zero.plot(curve["years"], curve["zero_rate"], marker=".")
    crowded = len(credit) > _NAMED
    style: dict[str, Any] = {"color": "C0", "alpha": 0.3, "linewidth": 0.7} if crowded else {}
    for _, curve in credit:
        years = [0.0, *curve["years"]]
        if "richness" in curve and curve["richness"].notna().any():  # it jumps between its bonds
            hazard.plot(curve["years"], curve["hazard"], marker=".", **style)
        else:
            hazard.step(years, [curve["hazard"].iloc[0], *curve["hazard"]], where="pre", **style)
        survival.plot(years, [1.0, *curve["survival"]], marker="" if crowded else ".", **style)

    for axes, names in ((zero, rates), (survival, credit)):
        if 0 < len(names) <= _NAMED:
            labels = [f" {name}" for name, _ in names]  # a leading underscore would hide a label
            for text in axes.legend(axes.lines, labels, frameon=False, fontsize=8).get_texts():
                text.set_parse_math(False)
    count = f", {len(credit):,} issuers" if crowded else ""
    titles = ("Zero rate (continuous)", f"Hazard rate{count}", f"Survival probability{count}")
    for axes, title in zip((zero, hazard, survival), titles, strict=True):
        axes.set(title=title, xlabel="Years", xlim=(0, None))
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure
