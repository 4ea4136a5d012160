"""A picture of a book's sensitivity to each quote."""

import datetime
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.risk.totals import risk_totals

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NAMED = 7  # issuers with a colour of their own; the next colour is the grey of the others
_UPRIGHT = 50  # letters of tenors that fit side by side


def plot_ladder(risk: "pd.DataFrame", *, date: datetime.date | None = None) -> "Figure":
    """Rate and credit sensitivities by tenor, from the table of `sensitivities`.

    There is a row per currency. Bars are stacked by issuer, and a dot marks the net amount.
    `date` is as for `risk_totals`.
    """
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    quotes = risk[risk["factor"].isin(("rate", "credit"))]
    totals = risk_totals(quotes, ("tenor", "issuer"), date=date)
    currencies, factors = (list(totals[name].unique()) for name in ("currency", "factor"))
    size = 1.5 + 5.5 * max(len(factors), 1), 3.6 * max(len(currencies), 1)
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    if totals.empty:
        figure.text(0.5, 0.5, "No sensitivities to rate or credit quotes", ha="center")
        return figure

    panels = figure.subplots(len(currencies), len(factors), squeeze=False)
    for row, currency in zip(panels, currencies, strict=True):
        own = totals[totals["currency"] == currency]
        gross = own["value"].abs().groupby(own["issuer"], observed=True).sum()
        named = list(gross.nlargest(_NAMED).index)
        for axes, factor in zip(row, factors, strict=True):
            _draw(axes, own[own["factor"] == factor], named)
            axes.set(title=f"{currency} {factor} quotes", ylabel=f"{currency} per basis point")
        # A leading underscore would hide a label.
        labels = [f" {name}" for name in (*named, f"{len(gross) - len(named):,} others")]
        colours = [Patch(color=f"C{k}") for k in range(min(len(gross), _NAMED + 1))]
        legend = row[-1].legend(
            [*colours, row[-1].lines[0]],
            [*labels[: len(colours)], " net"],
            frameon=False,
            fontsize=8,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _draw(axes: "Axes", totals: "pd.DataFrame", named: list[str]) -> None:
    import pandas as pd

    rung, tenors = pd.factorize(totals["tenor"])
    layers = np.zeros((len(named) + 1, len(tenors)))
    np.add.at(layers, (pd.Index(named).get_indexer(totals["issuer"]), rung), totals["value"])
    places, above, below = np.arange(len(tenors)), np.zeros(len(tenors)), np.zeros(len(tenors))
    axes.use_sticky_edges = False
    for k, layer in enumerate(layers):
        axes.bar(places, layer, bottom=np.where(layer > 0, above, below), color=f"C{k}")
        above, below = above + layer.clip(min=0), below + layer.clip(max=0)
    axes.plot(places, above + below, "o", color="black", markersize=3.5)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_xticks(places, list(tenors), rotation=90 * (sum(map(len, tenors)) > _UPRIGHT))
    axes.yaxis.set_major_formatter("{x:z,.10g}")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
