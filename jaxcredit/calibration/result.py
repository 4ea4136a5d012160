"""What a calibration returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jaxcredit.calibration.inference import by_quotes, infer, is_stuck
from jaxcredit.calibration.problem import Problem
from jaxcredit.calibration.solvers import Solution
from jaxcredit.calibration.targets import residual_table
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.market import Market
from jaxcredit.plans.reverse import derivatives
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.results import error_column, trade_columns

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Calibration:
    """A fitted market, and an account of the fit.

    `parameters` has each one's value, standard error, status and whether it is identified.
    `residuals` are what `price` gives on `market`. `history` has each group's cost by iteration.
    """

    market: Market
    parameters: "pd.DataFrame"
    residuals: "pd.DataFrame"
    history: "pd.DataFrame"
    converged: bool
    _problem: Problem
    _solution: Solution
    _settings: Settings

    @cached_property
    def quote_sensitivities(self) -> "pd.DataFrame":
        """The derivative of each parameter by each quote of its group, as that was quoted."""
        import pandas as pd

        problem, solution = self._problem, self._solution
        found = by_quotes(problem, solution, infer(problem, solution).free)
        row, place, slot = np.nonzero(
            (problem.slots >= 0)[:, :, None] & (problem.quote_slots >= 0)[:, None, :]
        )
        return pd.DataFrame(
            {
                "parameter": _names(problem)[problem.slots[row, place]],
                "quote": self.residuals["id"].to_numpy()[problem.quote_slots[row, slot]],
                "value": found[row, place, slot],
            }
        )

    def sensitivities(self, trades: "pd.DataFrame") -> "pd.DataFrame":
        """Each trade's `pv` by each quote, through the fit, as `id, quote, value, error`."""
        import pandas as pd

        book, names = Book(trades, self.market), _names(self._problem)
        parameter = np.full(len(book.market.inputs), -1)
        parameter[self._problem.input_slots] = np.arange(len(names))
        found = [(np.zeros(0, int), names[:0], np.zeros(0))]
        for planned in book.parts(self._settings):
            part = planned.sound()
            trade, slot, slope = derivatives(part.total, parameter >= 0)
            found.append((part.rows[trade], names[parameter[slot]], part.size[trade] * slope))
            part.valued()
        row, name, slope = map(np.concatenate, zip(*found, strict=True))
        direct = pd.DataFrame({"row": row, "parameter": name, "direct": slope})[
            book.table.good[row]
        ]
        prices = _described(book)
        chained = direct.merge(self.quote_sensitivities, on="parameter")
        chained["value"] *= chained["direct"]
        by_quote = chained.groupby(["row", "quote"], sort=False, as_index=False)
        table = by_quote["value"].sum(min_count=1)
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
        stuck = int((self.parameters["status"] != "converged").sum())
        failed = int((self.residuals["error"] != "").sum())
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


def _names(problem: Problem) -> np.ndarray:
    return np.array([one.name for one in problem.parameters], dtype=object)


def _described(book: Book) -> "pd.DataFrame":
    """The columns that name each trade, and its error."""
    import pandas as pd

    errors = error_column(book.table.errors, len(book.table))
    return pd.DataFrame({**trade_columns(book), "error": errors}, index=book.table.frame.index)


def summarise(
    problem: Problem, solution: Solution, market: Market, prices: "pd.DataFrame", settings: Settings
) -> Calibration:
    """The tables of a solution."""
    import pandas as pd

    targets, own, group = problem.targets, (problem.group, problem.position), problem.group
    inference, stuck = infer(problem, solution), is_stuck(problem, solution)
    done, note = solution.converged & ~stuck, inference.note[own].astype(object)
    note[stuck[group]] = [
        "; ".join(filter(None, ("its quotes are missed from every start", each)))
        for each in note[stuck[group]]
    ]
    parameters = pd.DataFrame(
        {
            "parameter": _names(problem),
            "value": solution.values[own],
            "standard_error": inference.standard_error[own],
            "start": [one.value for one in problem.parameters],
            "status": np.where(done[group], "converged", "not converged"),
            "identified": inference.identified[own],
            "note": note.astype(str),
        }
    )
    # A group goes by the owner of its first parameter.
    owners = np.array([problem.parameters[k].owner for k in problem.slots[:, 0]], dtype=object)
    row, column = np.nonzero(solution.stepped)
    history = pd.DataFrame(
        {
            "group": owners[row],
            "iteration": np.cumsum(solution.stepped, axis=1)[row, column] - 1,
            "cost": solution.history[row, column],
        }
    )
    residuals = residual_table(targets, prices)
    return Calibration(
        market, parameters, residuals, history, bool(done.all()), problem, solution, settings
    )
