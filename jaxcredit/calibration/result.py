"""What a calibration returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.calibration.inference import Inference
from jaxcredit.calibration.parameters import Parameter
from jaxcredit.calibration.problem import Problem, derivatives
from jaxcredit.calibration.solvers import Solution
from jaxcredit.calibration.targets import residual_table
from jaxcredit.portfolio.market import Market
from jaxcredit.portfolio.pricing import price

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Calibration:
    """A fitted market, and an account of the fit.

    `parameters` has each one's value, standard error, status and whether it is identified.
    `residuals` come from `price` on `market`. `history` has each group's cost at each iteration.
    `quote_sensitivities` has the derivative of each parameter by each quote, as it was quoted.
    """

    market: Market
    parameters: "pd.DataFrame"
    residuals: "pd.DataFrame"
    history: "pd.DataFrame"
    quote_sensitivities: "pd.DataFrame"
    converged: bool
    _fitted: list[Parameter] = field(default_factory=list)
    _settings: dict[str, Any] = field(default_factory=dict)

    def sensitivities(self, trades: "pd.DataFrame") -> "pd.DataFrame":
        """Each trade's `pv` by each quote, through the fit, as `id, quote, value, error`."""
        import pandas as pd

        found, prices = (
            derivatives(trades, self.market, self._fitted, self._settings),
            price(trades, self.market, **self._settings),
        )
        names = np.array([one.name for one in self._fitted], dtype=object)
        direct = pd.DataFrame(
            {"row": found.trade, "parameter": names[found.parameter], "direct": found.value}
        )
        chained = direct.merge(self.quote_sensitivities, on="parameter")
        chained["value"] *= chained["direct"]
        table = chained.groupby(["row", "quote"], sort=False, as_index=False)["value"].sum(
            min_count=1
        )
        failed = pd.DataFrame({"row": np.flatnonzero(prices["error"] != "")})
        table = pd.concat([table, failed]).sort_values("row", kind="stable")
        own = prices.iloc[table["row"]].reset_index(drop=True)
        return own[["id"]].assign(
            quote=table["quote"].to_numpy(), value=table["value"].to_numpy(), error=own["error"]
        )

    def plot(self) -> "Figure":
        """The quotes beside the model, the residuals, and the cost by iteration."""
        from jaxcredit.plot.fit import plot_fit

        return plot_fit(self)

    @property
    def summary(self) -> str:
        """One line: whether it converged, and what was left out or left open."""
        stuck, failed = (
            int((self.parameters["status"] != "converged").sum()),
            int((self.residuals["error"] != "").sum()),
        )
        words = [
            "Converged"
            if self.converged
            else f"Did not converge for {stuck} of {len(self.parameters)} parameters"
        ]
        words.append(
            f"{len(self.residuals) - failed} quotes used" + f", {failed} left out" * bool(failed)
        )
        if unknown := self.parameters["parameter"][~self.parameters["identified"]].tolist():
            words.append(f"not identified: {', '.join(unknown[:5])}{', ...' * (len(unknown) > 5)}")
        return "; ".join(words) + "."

    def __repr__(self) -> str:
        return f"{self.summary}\n{self.parameters.to_string(index=False, max_rows=20)}"

    def _repr_html_(self) -> str:
        from html import escape

        table = self.parameters.to_html(index=False, max_rows=20)
        return f"<p><b>{escape(self.summary)}</b></p>{table}"


def summarise(
    problem: Problem, solution: Solution, inference: Inference, settings: dict[str, Any]
) -> Calibration:
    """The tables of a solution."""
    import pandas as pd

    targets, own, group = problem.targets, (problem.group, problem.position), problem.group
    names = np.array([one.name for one in problem.parameters], dtype=object)
    market = problem.market(solution.values)
    parameters = pd.DataFrame(
        {
            "parameter": names,
            "value": solution.values[own],
            "standard_error": inference.standard_error[own],
            "start": [one.value for one in problem.parameters],
            "status": np.where(solution.converged[group], "converged", "not converged"),
            "identified": inference.identified[own],
            "note": inference.note[own],
        }
    )
    # A group goes by the owner of its first parameter.
    owners = np.array([problem.parameters[k].owner for k in problem.slots[:, 0]], dtype=object)
    row, iteration = np.nonzero(
        np.arange(solution.history.shape[1]) <= solution.iterations[:, None]
    )
    history = pd.DataFrame(
        {"group": owners[row], "iteration": iteration, "cost": solution.history[row, iteration]}
    )

    row, place, slot = np.nonzero(
        (problem.slots >= 0)[:, :, None] & (problem.quote_slots >= 0)[:, None, :]
    )
    quote = problem.quote_slots[row, slot]
    value = (
        inference.by_residual[row, place, slot]
        * (np.sqrt(targets.weight) * targets.per_quote)[quote]
    )
    by_quote = pd.DataFrame(
        {
            "parameter": names[problem.slots[row, place]],
            "quote": targets.trades["id"].to_numpy()[quote],
            "value": value,
        }
    )
    residuals = residual_table(targets, price(targets.trades, market, **settings))
    return Calibration(
        market,
        parameters,
        residuals,
        history,
        by_quote,
        bool(solution.converged.all()),
        problem.parameters,
        settings,
    )
