"""A market: the quotes and parameters of one day."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.dates.days import to_date, to_day
from jaxcredit.dates.when import DATE, parse_time
from jaxcredit.errors import InputError
from jaxcredit.markets.credit_table import CREDIT_COLUMNS
from jaxcredit.markets.currencies import RATE_COLUMNS, parse_currencies
from jaxcredit.markets.curve_table import curve_table
from jaxcredit.markets.indices import INDEX_COLUMNS, parse_indices
from jaxcredit.markets.issuers import parse_issuers
from jaxcredit.markets.misreads import (
    stop_misread_indices,
    stop_misread_issuers,
    stop_misread_rates,
)
from jaxcredit.markets.models import Models
from jaxcredit.markets.riskless import riskless_issuers
from jaxcredit.models.model import Model
from jaxcredit.running.runner import Progress, take
from jaxcredit.tables.cells import suggestion
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

SETTINGS_FILE = "market.toml"
RATING_TABLES = ("transitions", "rating_curves")
TABLES = ("rates", "credit", "issuers", "indices", "factors", *RATING_TABLES)
RATING_COLUMNS = ("rating", "tenor", "quote")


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
        self.date = _market_date(date, source)
        today, self._source = to_day(self.date), source
        self._rates = _copied(Table(rates, "rates", RATE_COLUMNS))
        self._credit = _optional(credit, "credit", CREDIT_COLUMNS)
        self._issuer_table = _optional(issuers, "issuers", ("issuer",))
        self._index_table = _optional(indices, "indices", INDEX_COLUMNS)
        stop_misread_indices(self._index_table)
        stop_misread_issuers(self._issuer_table)
        stop_misread_rates(self._rates, today)
        self._indices = parse_indices(self._index_table)
        self._factors = _optional(factors, "factors", ("issuer",))
        self._transitions = _optional(transitions, "transitions", ())
        self._rating_curves = _optional(rating_curves, "rating_curves", RATING_COLUMNS)
        if self._needs_rates and not len(self._rates):
            raise InputError(f"{self._rates.source}: there are no quotes")
        self._currencies = parse_currencies(self._rates, dynamics or {}, source, today)
        self._dynamics = {name.upper(): dict(section) for name, section in (dynamics or {}).items()}
        self._issuers, self._families = parse_issuers(
            self._credit, self._issuer_table, self._currencies, today, self._factors
        )
        self._riskless, riskless = riskless_issuers(self._currencies, len(self._families), today)
        self._families += riskless
        self._models = [Models(family, self._credit) for family in self._families]

    @property
    def rates(self) -> "pd.DataFrame":
        """A copy of the rate quotes as they were given."""
        return self._rates.frame.copy()

    @property
    def credit(self) -> "pd.DataFrame":
        """A copy of the credit quotes as they were given."""
        return self._credit.frame.copy()

    @property
    def issuers(self) -> "pd.DataFrame":
        """A copy of the issuers' parameters as they were given."""
        return self._issuer_table.frame.copy()

    @property
    def indices(self) -> "pd.DataFrame":
        """A copy of the constituents of indices as they were given."""
        return self._index_table.frame.copy()

    @property
    def factors(self) -> "pd.DataFrame":
        """A copy of the multifactor issuers' factors as they were given."""
        return self._factors.frame.copy()

    @property
    def transitions(self) -> "pd.DataFrame":
        """A copy of the rating transition matrix as it was given."""
        return self._transitions.frame.copy()

    @property
    def rating_curves(self) -> "pd.DataFrame":
        """A copy of the ratings' zero spreads as they were given."""
        return self._rating_curves.frame.copy()

    @property
    def dynamics(self) -> dict[str, dict[str, Any]]:
        """A copy of each currency's short-rate dynamics as they were given."""
        return {name: dict(section) for name, section in self._dynamics.items()}

    def model(self, issuer: str) -> Model:
        """The issuer's model, for `value`. Raises `InputError` if its quotes admit no curve.

        A currency's code gives the model of its rates alone, in which nothing defaults.
        """
        found = self._issuers.get(issuer) or self._riskless.get(issuer)
        if found is None:
            raise InputError(
                f"the market has no issuer {issuer!r}{suggestion(str(issuer), self._issuers)}"
            )
        if found.error:
            raise InputError(found.error)
        models = self._models[found.family]
        with jax.ensure_compile_time_eval():
            built, errors = models.built(np.array([found.member]))
        if error := errors[0] or models.family.currency.lattice_error:
            raise InputError(error)
        model = jax.tree.map(jnp.asarray, take(built.model, found.member))
        return dataclasses.replace(model, date=self.date, currency=found.currency)

    def curves(self, *, progress: Progress | None = None) -> "pd.DataFrame":
        """One row per quote, with its curve at its maturity. A curve that fails keeps its rows.

        Rate quotes have a `discount_factor` and a continuous ACT/365F `zero_rate`. Credit quotes
        have the `hazard` since the previous maturity and the `survival`, were default independent
        of rates. `residual` is by how much the curve misprices the quote, per unit notional.
        """
        return curve_table(
            to_day(self.date),
            self._rates,
            self._currencies.values(),
            self._credit,
            self._issuers.values(),
            [models for models in self._models if not models.family.issuers[0].is_riskless],
            progress,
        )

    def _arguments(self) -> dict[str, Any]:
        """What makes this market again, without the curves that it has built."""
        given = {name: getattr(self, name) for name in ("date", "dynamics", *TABLES)}
        return given | {"source": self._source}

    def _with(self, **changes: Any) -> "Market":
        """A new market with some of the arguments replaced."""
        return Market(**(self._arguments() | changes))

    def __repr__(self) -> str:
        return f"Market({self.date}, {', '.join(self._currencies)}, {len(self._issuers)} issuers)"


def _copied(table: Table) -> Table:
    """The table, out of reach of later changes to the user's frame."""
    table.frame = table.frame.copy()
    return table


def _optional(frame: "pd.DataFrame | None", name: str, columns: tuple[str, ...]) -> Table:
    import pandas as pd

    return _copied(Table(pd.DataFrame(columns=columns) if frame is None else frame, name, columns))


def _market_date(value: object, source: str) -> datetime.date:
    try:
        time = parse_time(value)
    except ValueError:
        time = None
    if time is None or time.kind != DATE:
        raise InputError(f"{source}, date: {str(value)!r} is not a date such as 2021-04-22")
    return to_date(int(time.amount))
