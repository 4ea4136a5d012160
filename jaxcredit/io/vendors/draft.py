"""A market's tables, to which curves are added without disturbing the rows that are there."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from jaxcredit.dates.when import MISSING, Time
from jaxcredit.io.vendors.records import Curve, Quote, tenor_text
from jaxcredit.markets.credit_table import CREDIT_COLUMNS
from jaxcredit.markets.currencies import RATE_COLUMNS
from jaxcredit.tables.cells import UNITS, Moment, Number, Text
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd


class Rows:
    """A table as records by column name. Cells and headers stay as they were written."""

    def __init__(self, frame: "pd.DataFrame | None", name: str, columns: Collection[str]) -> None:
        import pandas as pd

        self.table = Table(pd.DataFrame(columns=list(columns)) if frame is None else frame, name)
        self._headers = dict(self.table.headers)
        cells = {name: self.table.cells(name).tolist() for name in self._headers}
        self.records = [
            dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)
        ]

    def texts(self, column: str) -> list[str]:
        """A column of identifiers, as it was at the start."""
        return self.table.parse(column, Text()).values.tolist()

    def numbers(self, column: str) -> list[float | None]:
        """A column of decimals, as it was at the start, with `None` for anything else."""
        values = self.table.parse(column, Number()).values.tolist()
        return [None if math.isnan(value) else float(f"{value:.15g}") for value in values]

    def times(self, column: str) -> list[Time]:
        """A column of times, as it was at the start."""
        found = self.table.parse(column, Moment()).values
        return list(map(Time, found.kind.tolist(), found.amount.tolist()))

    def set(self, record: dict[str, Any], **cells: Any) -> dict[str, Any]:
        """Write the cells that are not empty, with decimals in the unit of their header."""
        for column, cell in cells.items():
            if cell not in (None, ""):
                unit = self._headers.setdefault(column, (column, ""))[1]
                record[column] = float(f"{cell * UNITS[unit]:.15g}") if unit else cell
        return record

    def add(self, **cells: Any) -> dict[str, Any]:
        """Append a row."""
        self.records.append(self.set({}, **cells))
        return self.records[-1]

    def drop(self, unwanted: list[bool]) -> None:
        """Remove some of the rows that were there at the start, before any is added."""
        self.records = [row for row, gone in zip(self.records, unwanted, strict=True) if not gone]

    def frame(self) -> "pd.DataFrame":
        """The table as it now is."""
        import pandas as pd

        frame = pd.DataFrame(self.records, columns=list(self._headers))
        frame = frame.rename(columns={name: each for name, (each, _) in self._headers.items()})
        frame.index += 2  # the rows' numbers in the file
        return frame


class Draft:
    """The arguments of a `Market`, which need not make one yet. `add` may be called once."""

    def __init__(self, arguments: Mapping[str, Any], source: str) -> None:
        self._arguments, self._source = dict(arguments), source
        self._rates = Rows(arguments.get("rates"), "rates", RATE_COLUMNS)
        self._credit = Rows(arguments.get("credit"), "credit", CREDIT_COLUMNS)
        self._issuers = Rows(arguments.get("issuers"), "issuers", ["issuer"])
        self.rates = self._curves("rates", self._rates, self._currencies())
        self.credit = self._curves("credit", self._credit, self._credit.texts("issuer"))
        self._only = next(iter(self.rates)) if len(self.rates) == 1 else ""
        details = [self._issuers.texts(each) for each in ("issuer", "currency", "tier", "clause")]
        for name, *words, recovery in zip(*details, self._issuers.numbers("recovery"), strict=True):
            if curve := self.credit.get(name):
                curve.currency, curve.tier, curve.clause = map(str.upper, words)
                curve.recovery = recovery
        for curve in self.credit.values():
            curve.currency = curve.currency or self._only

    def _currencies(self) -> list[str]:
        return [name.upper() for name in self._rates.texts("currency")]

    def _curves(self, kind: Any, rows: Rows, names: list[str]) -> dict[str, Curve]:
        curves = {name: Curve(kind, name, self._source) for name in names}
        columns = rows.texts("instrument"), rows.times("tenor"), rows.numbers("quote")
        times = rows.times("start")
        starts = [each if kind == "rates" and each.kind != MISSING else None for each in times]
        for name, start, *cells in zip(
            names, starts, *columns, rows.numbers("coupon"), strict=True
        ):
            curves[name].quotes.append(Quote._make([*cells, 0, start]))
        return curves

    def add(self, rates: list[Curve], credit: list[Curve]) -> dict[str, Any]:
        """The arguments with these curves, each in place of the quotes of its name."""
        for rows, key, names, old, new in (
            (self._rates, "currency", self._currencies(), self.rates, rates),
            (self._credit, "issuer", self._credit.texts("issuer"), self.credit, credit),
        ):
            replaced = {curve.name: curve for curve in new}
            old.update(replaced)
            rows.drop([name in replaced for name in names])
            for curve in new:
                for instrument, tenor, value, coupon, _, start in curve.quotes:
                    cells = {"instrument": instrument, "tenor": tenor_text(tenor), "quote": value}
                    rows.add(
                        **{key: curve.name},
                        **cells,
                        coupon=coupon,
                        start=start and tenor_text(start),
                    )
        self._describe(credit)
        tables = {"rates": self._rates, "credit": self._credit, "issuers": self._issuers}
        arguments = self._arguments | {name: rows.frame() for name, rows in tables.items()}
        if self._only and len(self.rates) > 1 and arguments.get("rating_curves") is not None:
            rated = Rows(arguments["rating_curves"], "rating_curves", ())
            for record, currency in zip(rated.records, rated.texts("currency"), strict=True):
                rated.set(record, currency=currency or self._only)
            arguments["rating_curves"] = rated.frame()
        return arguments

    def _describe(self, new: list[Curve]) -> None:
        """Issuers keep their other parameters, and their currency when a second one arrives."""
        records = dict(zip(self._issuers.texts("issuer"), self._issuers.records, strict=True))
        spelled = list(self.credit.values()) if self._only and len(self.rates) > 1 else []
        for curve in [*spelled, *new]:
            if curve.name not in records:
                records[curve.name] = self._issuers.add(issuer=curve.name)
            self._issuers.set(records[curve.name], currency=curve.currency)
        for each in new:
            record = records[each.name]
            self._issuers.set(record, recovery=each.recovery, tier=each.tier, clause=each.clause)
            self._issuers.set(record, index_factor=each.index_factor)
            if "fit" in record:  # these quotes are not bonds' prices
                self._issuers.set(record, fit="exact")
