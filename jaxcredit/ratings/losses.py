"""A portfolio's loss from default and rating migration, by simulation under a copula."""

import math
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import MAX_YEARS
from jaxcredit.errors import InputError
from jaxcredit.markets.market import Market, contents
from jaxcredit.markets.transition_table import parse_transitions
from jaxcredit.models.arguments import choice, require_kind, whole
from jaxcredit.models.ratings.copula import Names, Scenarios, simulate, tally
from jaxcredit.models.ratings.tail import Tail
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.ratings.loss_result import PortfolioLoss
from jaxcredit.ratings.positions import ASSET_CORRELATION, Positions, parse_positions
from jaxcredit.risk.tail import parse_confidence
from jaxcredit.running.runner import Progress
from jaxcredit.tables.cells import Number, Text, parse_option
from jaxcredit.tables.table import READ_ERROR, Table

if TYPE_CHECKING:
    import pandas as pd

Copula = Literal["gaussian", "t"]
SCENARIOS, MAX_SCENARIOS = 100_000, 20_000_000
_LEAST_TAIL = 10  # scenarios
_MEASURES = (
    "expected_loss",
    "simulated_mean",
    "standard_deviation",
    "value_at_risk",
    "expected_shortfall",
)
_NO_TAIL = Tail(1, 0.0, 0.0, 0.0, 0.0, np.zeros(0, int), np.zeros((4, 0)))


def portfolio_loss(
    positions: "pd.DataFrame",
    transitions: "TransitionMatrix | pd.DataFrame | None" = None,
    *,
    market: Market | None = None,
    horizon: float = 1.0,
    confidence: float | str = 0.99,
    correlation: float | str | None = None,
    copula: Copula = "gaussian",
    degrees_of_freedom: float | None = None,
    scenarios: int = SCENARIOS,
    seed: int = 0,
    default_only: bool = False,
    progress: Progress | None = None,
) -> PortfolioLoss:
    """The distribution of a portfolio's credit loss over `horizon` years, and who contributes.

    `positions` has an `issuer`, an `exposure` or `notional`, a `rating`, a `recovery`, and a
    factor `loading` or an asset `correlation`, for which the keyword is the default. A `market`
    fills in ratings, recoveries and the matrix. If it has rating curves, rows with a `maturity`
    and a `coupon` are revalued in their new rating, unless `default_only`.

    A bad row is left out, with its cause in the result's `positions["error"]`.
    """
    level = parse_confidence(confidence)
    horizon = parse_option("horizon", horizon, Number(1e-4, MAX_YEARS))
    if correlation is not None:
        correlation = parse_option("correlation", correlation, ASSET_CORRELATION)
    freedom = _freedom(copula, degrees_of_freedom)
    count, seed = _count(scenarios, level), whole("seed", seed, 0, 2**32 - 1)
    matrix = _matrix(transitions, market)
    chances = _chances(matrix, horizon)
    table = Table(positions, "positions", ["issuer"])
    revalue = not default_only and market is not None and len(market.rating_curves) > 0
    book = parse_positions(table, matrix.ratings, market, horizon, correlation, revalue=revalue)

    rows = np.flatnonzero(table.good)
    by_row, migrates = book.losses[rows], bool(book.losses[rows, :-1].any())
    if not migrates:  # two states are enough
        by_row = by_row[:, -2:]
        chances = np.column_stack([chances[:, :-1].sum(axis=1), chances[:, -1]])
    issuers, first, owner = np.unique(book.issuer[rows], return_index=True, return_inverse=True)
    by_issuer = np.zeros((len(issuers), by_row.shape[1]))
    np.add.at(by_issuer, owner, by_row)
    chances = chances[book.rating[rows[first]]]

    losses, tail, sums = np.zeros(0), _NO_TAIL, np.zeros((4, *by_issuer.shape))
    if rows.size:
        names = Names.of(issuers, book.loading[rows[first]], chances, by_issuer, freedom)
        shared = Scenarios.draw(count, seed, freedom)
        report = progress or (lambda *_: None)
        losses = simulate(names, shared, lambda done: report("Simulating", done, count))

        tail = Tail.of(losses, level, tie=1e-12 * np.abs(losses).max())
        sums = tally(names, shared, tail.numbers, tail.weights)

    def shares(by_state: Floats, own: np.ndarray) -> dict[str, Floats]:
        exact = {"default_probability": chances[own, -1]}
        exact["expected_loss"] = np.sum(chances[own] * by_state, axis=1)
        return exact | tail.contributions(sums[:, own], by_state)

    each = _issuer_table(book, matrix, rows, first, owner).assign(
        **shares(by_issuer, np.arange(len(issuers)))
    )
    law = "Gaussian copula" if freedom is None else f"t copula ({freedom:g} degrees of freedom)"
    description = (
        f"{horizon:g}-year loss from {'migration and ' * migrates}default"
        f"{f' in {book.currency}' * bool(book.currency)} at {100 * level:g}%: "
        f"{law}, {count:,} scenarios, seed {seed}"
        + f"; {len(table.errors):,} of {len(table):,} rows failed"
        * bool(table.errors)
    )
    return PortfolioLoss(
        _summary(losses, each["expected_loss"].sum(), tail),
        each.sort_values("expected_shortfall", ascending=False, kind="stable", ignore_index=True),
        _position_table(table, book, matrix, shares(by_row, owner)),
        losses,
        level,
        description,
    )


def _count(scenarios: Any, level: float) -> int:
    count = whole("scenarios", scenarios, 0, MAX_SCENARIOS)
    if count < (least := math.ceil(round(_LEAST_TAIL / min(level, 1 - level), 3))):
        raise InputError(
            f"scenarios: {count:,} leave fewer than {_LEAST_TAIL} beyond the {100 * level:.10g}% "
            f"level; use at least {least:,}, or a less extreme confidence"
        )
    return count


def _freedom(copula: str, given: Any) -> float | None:
    choice("copula", copula, get_args(Copula))
    if (copula == "t") != (given is not None):
        raise InputError("the t copula needs degrees of freedom, and no other takes them")
    return None if given is None else parse_option("degrees of freedom", given, Number(1, 1e6))


def _matrix(transitions: Any, market: Any) -> TransitionMatrix:
    if market is not None:
        require_kind("market", market, Market)
    if isinstance(transitions, Market):
        raise InputError("transitions: this is a market; pass it as market=")
    if isinstance(transitions, TransitionMatrix):
        return transitions
    if transitions is not None:
        return parse_transitions(Table(transitions, "transitions"))
    if market is None:
        raise InputError("a transition matrix is needed: give transitions, or a market with them")
    return contents(market).ratings.matrix


def _chances(matrix: TransitionMatrix, horizon: float) -> Floats:
    """A whole number of the matrix's horizons needs no generator, and so no repair."""
    periods = horizon / matrix.horizon
    if abs(periods - round(periods)) < 1e-9:
        return np.linalg.matrix_power(np.asarray(matrix.probabilities), round(periods))[:-1]
    return np.asarray(matrix.over(horizon))[:-1]


def _summary(losses: Floats, expected: float, tail: Tail) -> "pd.DataFrame":
    import pandas as pd

    figures = np.full((len(_MEASURES), 2), np.nan)
    if losses.size:
        deviation, root = losses.std(), math.sqrt(len(losses))
        squares = (losses - losses.mean()) ** 2
        figures[:] = [
            (expected, 0.0),
            (losses.mean(), deviation / root),
            (deviation, deviation and squares.std() / (2 * deviation * root)),
            (tail.value_at_risk, tail.value_at_risk_error),
            (tail.expected_shortfall, tail.expected_shortfall_error),
        ]
    return pd.DataFrame(figures, list(_MEASURES), ["value", "standard_error"])


def _issuer_table(
    book: Positions, matrix: TransitionMatrix, rows: Any, first: Any, owner: Any
) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        {
            "issuer": pd.array(book.issuer[rows[first]], "str"),
            "rating": np.array(matrix.ratings)[book.rating[rows[first]]],
            "exposure": np.bincount(owner, book.exposure[rows]),
            "loading": book.loading[rows[first]],
        }
    )


def _position_table(
    table: Table, book: Positions, matrix: TransitionMatrix, shares: dict[str, Floats]
) -> "pd.DataFrame":
    """Every row, under its own label. Columns that are not results follow them."""
    import pandas as pd

    every = np.arange(len(table))
    columns = {"id": table.parse("id", Text()).values} if "id" in table.headers else {}
    columns |= {
        "issuer": book.issuer,
        "rating": np.array([*matrix.ratings, ""])[book.rating],
        "exposure": book.exposure,
        "recovery": np.where(table.good, book.recovery, np.nan),
        "loading": book.loading,
    }
    result = pd.DataFrame(columns).join(pd.DataFrame(shares, every[table.good]))
    result["error"] = pd.array([table.errors.get(row, "") for row in every.tolist()], "str")
    for column, (header, _) in table.headers.items():
        if column not in (*columns, READ_ERROR):
            result[f"input_{header}" if column in result else header] = table.cells(column).array
    return result.set_axis(table.frame.index)
