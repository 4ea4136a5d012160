"""A market as the rest of the package sees it."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from jaxcredit.dates.days import to_day
from jaxcredit.errors import InputError
from jaxcredit.markets import misreads
from jaxcredit.markets.currencies import parse_currencies
from jaxcredit.markets.indices import parse_indices
from jaxcredit.markets.inputs import Inputs
from jaxcredit.markets.issuers import parse_issuers
from jaxcredit.markets.rated import Ratings
from jaxcredit.markets.rated_stages import RatedStages
from jaxcredit.markets.riskless import riskless_issuers
from jaxcredit.markets.stages import CurrencyStages, FamilyStages
from jaxcredit.tables.table import Table


class Contents:
    """A market's tables, what they describe, its inputs, and the stages that build its curves.

    `riskless` has an issuer for each currency, on which default-free trades are priced.
    """

    def __init__(
        self,
        date: datetime.date,
        tables: Mapping[str, Table],
        dynamics: Mapping[str, Mapping[str, Any]],
        source: str,
    ) -> None:
        self.date, self.today, self.tables, self.source = date, to_day(date), tables, source
        misreads.stop_misread_indices(tables["indices"])
        misreads.stop_misread_issuers(tables["issuers"])
        misreads.stop_misread_rates(tables["rates"], self.today)
        self.indices = parse_indices(tables["indices"])
        self.currencies = parse_currencies(tables["rates"], dynamics, source, self.today)
        self.dynamics = {name.upper(): dict(section) for name, section in dynamics.items()}
        self.issuers, self.families = parse_issuers(
            tables["credit"], tables["issuers"], self.currencies, self.today, tables["factors"]
        )
        self.riskless, more = riskless_issuers(self.currencies, len(self.families), self.today)
        self.families += more
        self.ratings = Ratings(tables, self.currencies, self.today)
        self._stages: dict[tuple[str, Any], Any] = {}

    @cached_property
    def inputs(self) -> Inputs:
        """The numbers that prices depend on. A curve that is not sound has none."""
        rated = []
        for code in self.ratings.currencies():
            with suppress(InputError):  # its trades say why
                rated.append(self.ratings.curves(code))
        sound = [each for each in self.currencies.values() if not each.error]
        return Inputs(self.tables, sound, self.families, rated)

    def currency_stages(self, code: str) -> CurrencyStages:
        """Of a sound currency."""
        if ("currency", code) not in self._stages:
            given = self.currencies[code], self.inputs.rate_slots[code], self.tables["rates"]
            self._stages["currency", code] = CurrencyStages(*given)
        return self._stages["currency", code]

    def family_stages(self, number: int) -> FamilyStages:
        """Of a family of issuers."""
        if ("family", number) not in self._stages:
            family, slots = self.families[number], self.inputs.family_slots[number]
            rates, table = self.currency_stages(family.currency.name), self.tables["credit"]
            self._stages["family", number] = FamilyStages(family, slots, rates, table)
        return self._stages["family", number]

    def rated_stages(self, code: str) -> RatedStages:
        """Of a currency's ratings. Raises `InputError` if it has no sound matrix and curves."""
        if ("rated", code) not in self._stages:
            curves, matrix = self.ratings.curves(code), self.ratings.matrix
            given = self.inputs.rated_slots[code], self.currency_stages(code)
            self._stages["rated", code] = RatedStages(curves, matrix, *given)
        return self._stages["rated", code]

    def arguments(self) -> dict[str, Any]:
        """What makes the market again, without the curves that it has built."""
        tables = {name: table.frame.copy() for name, table in self.tables.items()}
        dynamics = {name: dict(section) for name, section in self.dynamics.items()}
        return {"date": self.date, "dynamics": dynamics, **tables, "source": self.source}

    @cached_property
    def next_day(self) -> "Contents":
        """The same tables a day later."""
        tables = {name: Table(table.frame, name) for name, table in self.tables.items()}
        return Contents(self.date + datetime.timedelta(days=1), tables, self.dynamics, self.source)
