"""The table of swaption quotes that an import leaves in the folder, struck at the money."""

import statistics
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.curves.rate_quotes import CONVENTIONS, Convention
from jaxcredit.dates.days import add_months, to_date
from jaxcredit.dates.when import MONTHS, Time
from jaxcredit.io.vendors.draft import Draft, Rows
from jaxcredit.io.vendors.records import Curve, Quote, Report, tenor_text
from jaxcredit.markets.market import Market, changed, contents
from jaxcredit.portfolio.book import Book

if TYPE_CHECKING:
    import pandas as pd

SWAPTIONS_FILE = "swaptions.csv"
_COLUMNS = ("id", "type", "currency", "option", "expiry", "maturity", "strike")
_TERM = "at_the_money_term"  # marks the rows whose strikes follow the curve
_STARTING_MEAN_REVERSION = 0.03


class Swaptions:
    """The folder's quotes. Rows that no import wrote are left alone."""

    def __init__(self, frame: "pd.DataFrame | None", source: str) -> None:
        self._rows = rows = Rows(frame, SWAPTIONS_FILE, _COLUMNS)
        self._owners = [
            name.upper() if term.kind == MONTHS else ""
            for name, term in zip(rows.texts("currency"), rows.times(_TERM), strict=True)
        ]
        self.known = {name: Curve("swaptions", name, source) for name in self._owners if name}
        cells = (
            rows.texts("volatility_type"),
            rows.times("expiry"),
            rows.numbers("implied_volatility"),
        )
        for name, term, *quote in zip(self._owners, rows.times(_TERM), *cells, strict=True):
            if name:
                self.known[name].quotes.append(Quote._make([*quote, None, int(term.amount), None]))

    def add(self, matrices: list[Curve], day: int) -> None:
        """Put each matrix in place of that of its currency, as yet without strikes."""
        self.known |= {each.name: each for each in matrices}
        replaced = {each.name for each in matrices}
        self._rows.drop([name in replaced for name in self._owners])
        self._owners = [name for name in self._owners if name not in replaced]
        for matrix in matrices:
            for style, expiry, volatility, _, months, _ in matrix.quotes:
                term = tenor_text(Time(MONTHS, months))
                self._owners.append(matrix.name)
                self._rows.add(
                    id=f"{matrix.name} {tenor_text(expiry)} into {term}",
                    type="swaption",
                    currency=matrix.name,
                    option="payer",
                    expiry=tenor_text(expiry),
                    maturity=_maturity(expiry, months, day),
                    implied_volatility=volatility,
                    volatility_type=style,
                    **{_TERM: term},
                )

    def strike(self, market: Market, curve: Curve) -> dict[str, Any]:
        """Strike a currency's quotes at its forward swap rates, and give dynamics to fit from."""
        import pandas as pd

        convention = CONVENTIONS.get(curve.name, Convention())
        is_overnight = all(quote.instrument == "ois" for quote in curve.quotes)
        frequency, day_count = convention.ois if is_overnight else convention.swap
        owned = zip(self._rows.records, self._owners, strict=True)
        records = [record for record, owner in owned if owner == curve.name]
        for record in records:
            self._rows.set(record, frequency=frequency, day_count=day_count)
        trades = pd.DataFrame(records).assign(strike=0.0, notional=1.0, id=range(len(records)))
        book = Book(trades[[*_COLUMNS, "frequency", "day_count", "notional"]], market)
        forwards = np.full(len(records), np.nan)
        for batch in book.batches():
            if strip := batch.kind._strip(batch.terms, book.market.currencies[curve.name].discount):
                forwards[batch.rows] = strip.forward[batch.contract, 0]
        for record, forward in zip(records, forwards.tolist(), strict=True):
            self._rows.set(record, strike=forward)
        return _start(self.known[curve.name].quotes, np.nan_to_num(forwards).tolist())

    def tables(self) -> Mapping[str, "pd.DataFrame"]:
        """What to write beside the market."""
        return {SWAPTIONS_FILE: self._rows.frame()}


def struck(
    market: Market,
    swaptions: Swaptions,
    names: list[str],
    draft: Draft,
    out: Path,
    report: Report,
) -> Market:
    """Strike these currencies' swaptions. Those with no dynamics get some, to start a fit from."""
    dynamics = market.dynamics
    for name in names:
        if name not in draft.rates or contents(market).currencies[name].error:
            continue
        start = swaptions.strike(market, draft.rates[name])
        if name not in dynamics:
            dynamics[name] = start
            report.notes.append(
                f"{name} was given normal dynamics with mean reversion {start['mean_reversion']} "
                f"and volatility {start['volatility']}, which are only where a fit starts"
            )
        report.notes.append(
            f"To fit {name} to its swaptions: jaxcredit calibrate {out / SWAPTIONS_FILE} "
            f"--market {out} --fit {name}.volatility,{name}.mean_reversion --out DIR"
        )
    return market if dynamics == market.dynamics else changed(market, dynamics=dynamics)


def _maturity(expiry: Time, months: int, day: int) -> str:
    if expiry.kind == MONTHS:
        return tenor_text(Time(MONTHS, expiry.amount + months))
    return str(to_date(int(add_months(day + int(expiry.amount), months))))


def _start(quotes: Collection[Quote], forwards: list[float]) -> dict[str, Any]:
    """Hull-White with the median normal volatility of the quotes."""
    normal = [
        (quote.value or 0.0) * (abs(forward) if quote.instrument == "black" else 1.0)
        for quote, forward in zip(quotes, forwards, strict=True)
    ]
    volatility = float(f"{statistics.median(normal):.2g}")
    return {
        "dynamics": "normal",
        "mean_reversion": _STARTING_MEAN_REVERSION,
        "volatility": volatility,
    }
