"""A market: the quotes and parameters of one day."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.dates.days import to_date
from jaxcredit.dates.when import DATE, parse_time
from jaxcredit.errors import InputError
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.credit_table import CREDIT_COLUMNS
from jaxcredit.markets.currencies import RATE_COLUMNS
from jaxcredit.markets.curve_table import curve_table
from jaxcredit.markets.indices import INDEX_COLUMNS
from jaxcredit.models.model import Model
from jaxcredit.plans.values import has_failed, results
from jaxcredit.running.runner import Progress, reported, take
from jaxcredit.tables.cells import suggestion
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

SETTINGS_FILE = "market.toml"
RATING_TABLES = ("transitions", "rating_curves")
TABLES = ("rates", "credit", "issuers", "indices", "factors", *RATING_TABLES)
RATING_COLUMNS = ("rating", "tenor", "quote")
_NEEDED = {
    "credit": CREDIT_COLUMNS,
    "issuers": ("issuer",),
    "indices": INDEX_COLUMNS,
    "factors": ("issuer",),
    "transitions": (),
    "rating_curves": RATING_COLUMNS,
}


class Market:
    """The tables of a market folder, checked. It does not change once it is made.

    Each table has the columns of the file of its name. `dynamics` maps
    a currency to its section of `market.toml`. A bad row fails only its own issuer or currency,
    when that is used. `source` is what messages call the place of the date and the dynamics.
    """

    _needs_rates = True

    def __init__(
        self,
        date: datetime.date | str,
        rates: "pd.DataFrame",
        credit: "pd.DataFrame | None" = None,
        issuers: "pd.DataFrame | None" = None,
        dynamics: Mapping[str, Mapping[str, Any]] | None = None,
        *,
        indices: "pd.DataFrame | None" = None,
        factors: "pd.DataFrame | None" = None,
        transitions: "pd.DataFrame | None" = None,
        rating_curves: "pd.DataFrame | None" = None,
        source: str = SETTINGS_FILE,
    ) -> None:
        self.date = market_date(date, f"{source}, date")
        given = {"credit": credit, "issuers": issuers, "indices": indices, "factors": factors}
        given |= {"transitions": transitions, "rating_curves": rating_curves}
        tables = {"rates": _copied(Table(rates, "rates", RATE_COLUMNS))}
        tables |= {name: _optional(frame, name) for name, frame in given.items()}
        if self._needs_rates and not len(tables["rates"]):
            raise InputError(f"{tables['rates'].source}: there are no quotes")
        self._contents = Contents(self.date, tables, dynamics or {}, source)

    @property
    def rates(self) -> "pd.DataFrame":
        """A copy of the rate quotes as they were given."""
        return self._contents.tables["rates"].frame.copy()

    @property
    def credit(self) -> "pd.DataFrame":
        """A copy of the credit quotes as they were given."""
        return self._contents.tables["credit"].frame.copy()

    @property
    def issuers(self) -> "pd.DataFrame":
        """A copy of the issuers' parameters as they were given."""
        return self._contents.tables["issuers"].frame.copy()

    @property
    def indices(self) -> "pd.DataFrame":
        """A copy of the constituents of indices as they were given."""
        return self._contents.tables["indices"].frame.copy()

    @property
    def factors(self) -> "pd.DataFrame":
        """A copy of the multifactor issuers' factors as they were given."""
        return self._contents.tables["factors"].frame.copy()

    @property
    def transitions(self) -> "pd.DataFrame":
        """A copy of the rating transition matrix as it was given."""
        return self._contents.tables["transitions"].frame.copy()

    @property
    def rating_curves(self) -> "pd.DataFrame":
        """A copy of the ratings' zero spreads as they were given."""
        return self._contents.tables["rating_curves"].frame.copy()

    @property
    def dynamics(self) -> dict[str, dict[str, Any]]:
        """A copy of each currency's short-rate dynamics as they were given."""
        return {name: dict(section) for name, section in self._contents.dynamics.items()}

    def model(self, issuer: str) -> Model:
        """The issuer's model, for `value`. Raises `InputError` if its quotes admit no curve.

        A currency's code gives the model of its rates alone, in which nothing defaults.
        """
        held = self._contents
        found = held.issuers.get(issuer) or held.riskless.get(issuer)
        if found is None:
            raise InputError(
                f"the market has no issuer {issuer!r}{suggestion(str(issuer), held.issuers)}"
            )
        if found.error:
            raise InputError(found.error)
        models, job = held.family_stages(found.family).models, np.array([found.member])
        with jax.ensure_compile_time_eval():
            if has_failed(models, job)[0]:
                raise InputError(models.memo.failures[found.member].cause)
            built = take(results(models, job).tree, found.member)
        if error := held.currencies[found.currency].lattice_error:
            raise InputError(error)
        model = jax.tree.map(jnp.asarray, built)
        return dataclasses.replace(model, date=self.date, currency=found.currency)

    def curves(self, *, progress: Progress | None = None) -> "pd.DataFrame":
        """One row per quote, with its curve at its maturity. A curve that fails keeps its rows.

        Rate quotes have a `discount_factor` and a continuous ACT/365F `zero_rate`. Credit quotes
        have the `hazard` since the previous maturity and the `survival`, were default independent
        of rates. `residual` is by how much the curve misprices the quote, per unit notional.
        A bond under a smooth fit has its `richness` per 100, and its `richness_spread`.
        """
        with reported(progress):
            return curve_table(self._contents)

    def __repr__(self) -> str:
        held = self._contents
        return f"Market({self.date}, {', '.join(held.currencies)}, {len(held.issuers)} issuers)"


def contents(market: Market) -> Contents:
    """What the rest of the package may know of a market."""
    if not isinstance(market, Market):
        raise InputError(f"market: expected a Market, not {type(market).__name__}")
    return market._contents


def changed(market: Market, **arguments: Any) -> Market:
    """A new market with some of the arguments replaced."""
    return Market(**(contents(market).arguments() | arguments))


def _copied(table: Table) -> Table:
    """The table, out of reach of later changes to the user's frame."""
    table.frame = table.frame.copy()
    return table


def _optional(frame: "pd.DataFrame | None", name: str) -> Table:
    import pandas as pd

    columns = _NEEDED[name]
    return _copied(Table(pd.DataFrame(columns=columns) if frame is None else frame, name, columns))


def market_date(value: object, place: str) -> datetime.date:
    """A date in any spelling. Raises `InputError`, which names the `place`, if it is none."""
    try:
        time = parse_time(value)
    except ValueError:
        time = None
    if time is None or time.kind != DATE:
        raise InputError(f"{place}: {str(value)!r} is not a date such as 2021-04-22")
    return to_date(int(time.amount))
