"""Vendors' files of markets and of trades, as one folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcredit.dates.days import to_date, to_day
from jaxcredit.errors import InputError
from jaxcredit.io.folders import check_folder, write_folder
from jaxcredit.io.trades.curves import OFFER, can_fit, with_bond_curves
from jaxcredit.io.trades.importing import TRADES_FILE, import_trades, trade_source
from jaxcredit.io.trades.mappings import read_mapping
from jaxcredit.io.trades.sources import NO_PARTY, Reading
from jaxcredit.io.vendors.importing import Imported, existing_market, run_import
from jaxcredit.io.vendors.options import Options, check_used
from jaxcredit.io.vendors.records import Report
from jaxcredit.io.writer import write_table
from jaxcredit.markets.currencies import RATE_COLUMNS
from jaxcredit.markets.market import SETTINGS_FILE

if TYPE_CHECKING:
    import pandas as pd


def import_files(
    paths: list[Path],
    out: Path,
    options: Options,
    party: str | None,
    mapping: Path | None,
    fit: bool = False,
) -> Report:
    """Write the files' market and trades to `out`, both or neither, and say what was done.

    With `fit`, issuers that have no quotes get smooth curves from their bonds' prices.
    """
    reading = Reading(party, read_mapping(mapping), options.dayfirst)
    is_clear = len({path.name for path in paths}) == len(paths)
    found = [trade_source(path, path.name if is_clear else str(path), reading) for path in paths]
    sources = [source for source in found if source is not None]
    others = [path for path, source in zip(paths, found, strict=True) if source is None]
    if sources:
        check_folder(out, [TRADES_FILE], [*paths, *filter(None, [mapping])])
    report, written = Report(), []
    report.market.has_trades = bool(sources)

    stated = {source.name: day for source in sources if (day := source.stated_date)}

    def book() -> "pd.DataFrame":
        trades = import_trades(sources, out, party, options, report)
        count = f"{len(trades):,} trade{'s' * (len(trades) != 1)}"
        written.append(f"Wrote {out / TRADES_FILE}, with {count}.")
        return trades

    def beside(market: dict[str, Any]) -> tuple[dict[str, Any], dict[str, "pd.DataFrame"]]:
        if not sources:
            report.notes += [NO_PARTY] * (party is not None)
            report.notes += ["--map had no effect, since no file holds trades"] * bool(mapping)
            report.notes += ["--fit had no effect, since no file holds trades"] * fit
            return market, {}
        trades = book()
        report.notes += [
            f"{name}: it is as of {day}, and the market is of {market['date']}"
            for name, day in stated.items()
            if day != market["date"]
        ]
        if fit:
            market = with_bond_curves(market, trades, report)
        else:
            report.notes += [OFFER] * can_fit(trades, market.get("credit"))
        return market, {TRADES_FILE: trades}

    if others:
        made = run_import(others, out, options, report, beside)
        written.insert(0, f"Wrote {out}, a market of {made.date}.")
        report.read += written
        return report

    market = existing_market(out, options.dayfirst) if fit or (out / SETTINGS_FILE).exists() else {}
    report.market.day = options.day
    if options.day is None and market:
        report.market.day = to_day(market["date"])
    check_used(options, report)
    if fit:
        market, tables = beside(market or _without_rates(report.market.day, stated))
        write_folder(Imported(**market), out, tables)
        written.insert(0, f"Wrote {out}, a market of {market['date']}.")
        if market["rates"].empty:
            report.missing.append("rates; import a file of them into the same folder")
    else:
        trades = book()
        report.notes += [OFFER] * can_fit(trades, market.get("credit"))
        try:
            out.resolve().mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: it cannot be written: {error.strerror or error}") from None
        write_table(trades, out / TRADES_FILE)
    report.read += written
    return report


def _without_rates(day: int | None, stated: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a market that has only its date."""
    import pandas as pd

    if day is None and len(set(stated.values())) != 1:
        raise InputError("--fit needs the date of the prices: give --date, or a file of rates too")
    date = next(iter(stated.values())) if day is None else to_date(day)
    return {"date": date, "rates": pd.DataFrame(columns=list(RATE_COLUMNS))}
