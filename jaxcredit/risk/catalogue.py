"""Every input of a market that a scenario can shift, with its value and its range."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcredit.curves.rate_quotes import RATE_INSTRUMENTS
from jaxcredit.dates.days import Floats, to_day
from jaxcredit.dates.when import MONTHS, YEARS, Clock, When, parse_time
from jaxcredit.errors import InputError
from jaxcredit.markets.credit_table import QUOTE_CELLS
from jaxcredit.markets.currencies import DISCOUNT_FACTOR
from jaxcredit.markets.dynamics_cells import MEAN_REVERSION, VOLATILITY
from jaxcredit.markets.factor_table import FACTOR_COLUMNS
from jaxcredit.markets.issuers import CORRELATION, Family
from jaxcredit.markets.market import Market
from jaxcredit.markets.rated import rated_currencies
from jaxcredit.markets.rated_models import RatedModels
from jaxcredit.markets.recovery_cells import RECOVERY
from jaxcredit.models.law import MultiFactor
from jaxcredit.risk.labels import Labels, flatten, labels
from jaxcredit.risk.rated_labels import rated_labels
from jaxcredit.tables.cells import RATE, SPREAD, Choice, Moment

if TYPE_CHECKING:
    import pandas as pd

QUOTES = ("rate", "credit")
PARALLEL = -np.inf  # the key of an empty tenor
_RANGE = ("low", "high", "absurd", "per")


class Catalogue(NamedTuple):
    """`inputs` has a row per input: its label, its tenor's `key`, and the limits of its cell."""

    inputs: "pd.DataFrame"
    rows: list[np.ndarray]  # for each family, the input at each place of `flatten`; -1 on padding
    rated: dict[str, np.ndarray]  # the same for each currency's rating model


def catalogue(market: Market) -> Catalogue:
    """The inputs of every sound issuer. A currency's are listed once for each of its issuers."""
    import pandas as pd

    parts, rows, count = [np.zeros((0, 3 + len(_RANGE)), dtype=object)], [], 0
    named = [labels(market, family) for family in market._families]
    listed = [
        (own, _ranges(market, family, own.factor))
        for own, family in zip(named, market._families, strict=True)
    ]
    rated = _rated(market, listed)
    for (factor, name, tenor, _), ranges in [*listed, *rated.values()]:
        live = factor != ""
        parts.append(np.column_stack([factor[live], name[live], tenor[live], ranges[live]]))
        rows.append(np.where(live, count + np.cumsum(live).reshape(live.shape) - 1, -1))
        count += len(parts[-1])
    inputs = pd.DataFrame(np.concatenate(parts), columns=["factor", "name", "tenor", *_RANGE])
    inputs = inputs.astype(dict.fromkeys(_RANGE, float))
    codes, tenors = pd.factorize(inputs["tenor"])
    when = Moment().pack([parse_time(tenor) if tenor else None for tenor in tenors])[codes]
    inputs["key"] = tenor_keys(inputs["factor"].to_numpy(), when, to_day(market.date))
    return Catalogue(inputs, rows, dict(zip(rated, rows[len(listed) :], strict=True)))


def _rated(market: Market, listed: list[tuple[Labels, Floats]]) -> dict[str, tuple[Labels, Floats]]:
    """The labels and limits of each sound rating model, given those of the families."""
    found = {}
    cells = {
        "credit": SPREAD,
        "correlation": CORRELATION,
        "rate_mean_reversion": MEAN_REVERSION,
        "credit_mean_reversion": MEAN_REVERSION,
        "rate_volatility": VOLATILITY["normal"],
        "credit_volatility": VOLATILITY["normal"],
    }
    for code in rated_currencies(market):
        try:
            named = rated_labels(RatedModels(market, code))
        except InputError:  # its trades say why
            continue
        rates, limits = listed[market._riskless[code].family]
        ranges = np.zeros((*named.factor.shape, len(_RANGE)))
        ranges[named.factor == "rate"] = limits[rates.factor == "rate"]
        for factor, cell in cells.items():
            ranges[named.factor == factor] = [getattr(cell, limit) for limit in _RANGE]
        found[code] = named, ranges
    return found


def tenor_keys(factor: np.ndarray, when: When, today: int) -> Floats:
    """Numbers that are equal where tenors mean the same, as 12M, 1Y and 1 do."""
    clock = Clock(today, textbook=False)
    # A step of a schedule is labelled by its start in years, to four figures.
    start = _four_figures(np.where(when.kind == YEARS, when.amount, clock.time(when)))
    months = When(np.full(len(start), MONTHS, np.int8), np.rint(12 * start))
    whole = start == _four_figures(clock.time(months))
    steps = np.where(whole, _four_figures(months.amount / 12), start)
    keys = np.where(np.isin(factor, QUOTES), when.years(today).round(6), steps)
    return np.where(when.given, keys, PARALLEL)


def _four_figures(years: Floats) -> Floats:
    distinct, codes = np.unique(years, return_inverse=True)
    return np.array([float(f"{each:.4g}") for each in distinct])[codes]


def _ranges(market: Market, family: Family, factor: np.ndarray) -> Floats:
    """The limits that each input has in the market's files."""
    rate, intensity, _ = family.parameters.factors
    cells = {
        "recovery": RECOVERY,
        "correlation": CORRELATION,
        "rate_mean_reversion": MEAN_REVERSION,
        "credit_mean_reversion": MEAN_REVERSION,
    }
    for name, dynamics in (("rate_volatility", rate), ("credit_volatility", intensity)):
        if isinstance(dynamics, MultiFactor):
            cells |= {each.label: each.cell for each in FACTOR_COLUMNS[type(dynamics)].values()}
        elif dynamics is not None:
            cells[name] = VOLATILITY["lognormal" if dynamics.lognormal else "normal"]
    choices = [*QUOTE_CELLS, RATE, DISCOUNT_FACTOR, *cells.values()]
    chosen = np.zeros(flatten(family.parameters).shape, dtype=int)
    for number, name in enumerate(cells, len(QUOTE_CELLS) + 2):
        chosen[factor == name] = number
    credit = family.contracts.credit
    chosen[factor == "credit"] = credit.kind[credit.live]
    instruments = market._rates.parse("instrument", Choice(RATE_INSTRUMENTS)).values
    discount = instruments[family.currency.rows] == "discount"
    chosen[factor == "rate"] = np.tile(len(QUOTE_CELLS) + discount, len(chosen))
    return np.array([[getattr(cell, limit) for limit in _RANGE] for cell in choices])[chosen]
