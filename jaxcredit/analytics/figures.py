"""The table of what bonds' market prices imply."""

import datetime
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.analytics import spreads, yields
from jaxcredit.analytics.adjusted import Adjusted
from jaxcredit.analytics.basis import cds_basis
from jaxcredit.analytics.positions import Block, Positions
from jaxcredit.dates.days import YEAR, Floats, to_date, to_day
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.engines.settings import Settings, Tolerance
from jaxcredit.errors import InputError
from jaxcredit.instruments import bond_payments
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.market import Market, contents, market_date
from jaxcredit.plans.values import has_failed
from jaxcredit.portfolio.results import error_column, text_column, with_carried
from jaxcredit.running.runner import Progress, reported
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.table import AS_OF, MARKET_PRICE

if TYPE_CHECKING:
    import pandas as pd

FIGURES = (
    "settlement",
    "accrued",
    "dirty_price",
    "market_value",
    "yield",
    "yield_to_worst",
    "worst_date",
    "modified_duration",
    "convexity",
    "z_spread",
    "asset_swap_spread",
    "discount_margin",
    "option_adjusted_spread",
    "effective_duration",
    "effective_convexity",
    "spread_duration",
    "cds_basis",
    "lattice_error",
)
_DATES = ("settlement", "worst_date")
_NOT_STARTED = (
    "it starts after settlement and earns nothing until then; if it is paid for on its start, "
    "give the settlement_days to that"
)


def bond_analytics(
    trades: "pd.DataFrame",
    market: Market | None = None,
    date: datetime.date | str | None = None,
    *,
    steps: int | None = None,
    tolerance: Tolerance = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Yields, spreads and durations of bonds at their `market_price`, a clean price per 100.

    There is a row per trade. Yields need only the `date`, which is the market's or the one that a
    file of holdings states. Spreads need a market with rates. A row that fails, or that lacks a
    figure which it should have, says why in `error`. `steps` and `tolerance` are as for `price`.
    """
    held, stated = None if market is None else contents(market), getattr(trades, "attrs", {})
    day = _date(held, date, stated.get(AS_OF))
    positions = Positions(trades, held, to_day(day))
    figures = _Figures(positions, held, Settings(steps=steps, tolerance=tolerance))
    with reported(progress), np.errstate(all="ignore"):
        for block in positions.blocks():
            figures.add(block)
    if stated.get(AS_OF, str(day)) != str(day):
        told = f"its price is of {stated[AS_OF]}, and is taken as of {day}"
        figures.warn(np.flatnonzero(positions.table.good), told)
    return figures.frame(to_day(day))


def _date(market: Contents | None, date: Any, stated: str | None) -> datetime.date:
    if market is None and (date or stated) is None:
        raise InputError("the date of the prices is needed: give --date (date=), or a market")
    day = market.date if market and date is None else market_date(date or stated, "date")
    if market and day != market.date:
        raise InputError(f"date: it is {day}, but the market's is {market.date}")
    return day


class _Figures:
    """Collects the figures block by block. Dates are kept as years from the market date."""

    def __init__(self, positions: Positions, market: Contents | None, settings: Settings) -> None:
        self._positions, self._market, self._settings = positions, market, settings
        self._columns = {name: np.full(len(positions.table), np.nan) for name in FIGURES}
        self._warnings: dict[int, list[str]] = defaultdict(list)

    def add(self, block: Block) -> None:
        """All the figures of some bonds."""
        rows, flows, _ = block
        discount = self._discount(block)
        rates = bond_payments.projected(flows, discount)
        cash, accrued = bond_payments.cash(flows, rates), bond_payments.accrued(flows, rates)
        face = flows.face[flows.periods.period_at(flows.settlement)][:, 0]
        price = self._positions.price[rows] / 100 * face + accrued
        found = yields.to_maturity(flows, cash, price)
        least, when = yields.to_worst(flows, rates, cash, price, found["yield"])
        self._keep(rows, found, yield_to_worst=least, worst_date=when)
        self._keep(rows, {"settlement": flows.settlement[:, 0], "accrued": 100 * accrued / face})
        size = self._positions.size[rows]
        self._keep(rows, {"dirty_price": 100 * price / face, "market_value": size * price})
        self.warn(
            rows[flows.periods.begins[:, 0] > flows.settlement[:, 0] + SAME_TIME], _NOT_STARTED
        )
        if flows.has_floating and discount is None:
            cause = "the yield of a floating coupon needs this, or a market"
            self._positions.table.fail(rows[np.isnan(cash).any(axis=1)], "fixing", cause)
            told = "with no curve, the floating rate is taken to stay at its fixing"
            self.warn(rows[np.isfinite(found["yield"])], told)
        self._needs(rows, "yield")
        if discount is not None:
            self._spreads(block, cash, price, discount)

    def _discount(self, block: Block) -> bond_payments.Discount | None:
        """The bonds' curve. If a market lacks it, their spreads fail."""
        if self._market is None:
            return None
        code, known = block.flows.bond.currency, self._market.currencies
        if code in known and not known[code].error:
            return known[code].discount
        cause = f"there are no rates for {code!r}" if code else "the spreads need one"
        cause = known[code].error if code in known else cause
        self._positions.table.fail(block.rows, "currency", cause)
        return None

    def _spreads(
        self, block: Block, cash: Floats, price: Floats, discount: bond_payments.Discount
    ) -> None:
        rows, flows, is_note = block
        payments = bond_payments.over_curve(flows, cash, discount)
        z_spread, excess = payments.rate(price), payments.cash.sum(axis=1) - price
        swap = spreads.asset_swap_spread(flows, excess, discount)
        self._keep(rows, {"z_spread": z_spread, "asset_swap_spread": swap})
        self._needs(rows, "z_spread")
        if is_note:
            margin = spreads.discount_margin(flows, cash, price, discount, z_spread)
            self._keep(rows, {"discount_margin": margin})
            self._needs(rows, "discount_margin")

        assert self._market is not None
        riskless = self._market.families[self._market.riskless[flows.bond.currency].family]
        adjusted = Adjusted(flows, payments, riskless, self._settings)
        if adjusted.option is not None and riskless.currency.lattice_error:
            self._positions.table.fail(rows, "currency", riskless.currency.lattice_error)
            return
        solved = adjusted.solved(price, z_spread)
        error = np.abs(self._positions.size[rows]) * solved.error
        found = adjusted.durations(price, solved)
        self._keep(rows, found, option_adjusted_spread=solved.spread, lattice_error=error)
        self._needs(rows, "option_adjusted_spread")
        if adjusted.option is not None and riskless.currency.dynamics is None:
            self.warn(rows, "the currency has no volatility, so options have no time value")
        for row in np.flatnonzero(solved.error > self._settings.target):
            self.warn(rows[row : row + 1], self._settings.shortfall(solved.error[row]))
        if self._market.issuers and not flows.endless.any():
            self._basis(block, adjusted.payments.moments(solved.spread)[0])

    def _basis(self, block: Block, straight: Floats) -> None:
        """For the bonds that mature, whose issuers have CDS curves in their currency."""
        assert self._market is not None
        rows, flows, _ = block
        codes, table = self._positions.blotter.names.codes[rows], self._positions.table
        places = np.array(
            [(x.family, x.member) if x else (-1, -1) for x in self._positions.issuers]
        )
        family, member = places[codes].T
        for own in groups(np.where(np.isfinite(straight), family + 1, 0)):
            if family[own[0]] < 0 or np.isnan(straight[own[0]]):
                continue
            issuers = self._market.family_stages(family[own[0]])
            currency, quoted_by = issuers.family.currency.name, issuers.structure.quoted_by
            if quoted_by != "cds" or currency != flows.bond.currency:
                continue
            lost, causes = has_failed(issuers.hazards, member[own]), issuers.hazards.memo.failures
            told = [f"there is no cds_basis: {causes[k].cause}" for k in member[own[lost]]]
            table.fail(rows[own[lost]], "issuer", told.__getitem__)
            if (own := own[~lost]).size:
                found = cds_basis(
                    BondFlows(flows.bond.take(own)), straight[own], issuers, member[own]
                )
                self._keep(rows[own], {"cds_basis": found})
                self._needs(rows[own], "cds_basis")

    def _keep(self, rows: Rows, figures: dict[str, Floats], **more: Floats) -> None:
        for name, values in (figures | more).items():
            self._columns[name][rows] = np.where(np.isfinite(values), values, np.nan)

    def _needs(self, rows: Rows, name: str) -> None:
        lacking = rows[np.isnan(self._columns[name][rows])]
        self._positions.table.fail(lacking, MARKET_PRICE, f"no {name} gives this price")

    def warn(self, rows: Rows, text: str) -> None:
        """Add to the warnings of some rows."""
        for row in rows.tolist():
            self._warnings[row].append(text)

    def frame(self, today: int) -> "pd.DataFrame":
        """The figures, followed by the columns of the trades that are not terms."""
        import pandas as pd

        positions, columns = self._positions, dict[str, Any](self._columns)
        table, names = positions.table, positions.blotter.names
        for name in _DATES:
            codes, days = pd.factorize(today + np.rint(YEAR * columns[name]))
            columns[name] = np.array([*map(to_date, days), None], dtype=object)[codes]
        warnings = {row: "; ".join(texts) for row, texts in self._warnings.items()}
        labels = {
            "id": table.cells("id").array.copy(),
            "issuer": text_column(names.distinct, names.codes),
            "currency": text_column(positions.currencies.distinct, positions.currencies.codes),
        }
        told = {"warning": warnings, "error": table.errors}
        columns = labels | columns | {x: error_column(told[x], len(table)) for x in told}
        frame = with_carried(columns, table, positions.context.types)
        return frame.drop(columns="input_currency", errors="ignore")
