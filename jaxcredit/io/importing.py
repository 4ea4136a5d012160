"""Vendors' files of markets and of trades, as one folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.dates.days import to_day
from jaxcredit.errors import InputError
from jaxcredit.io.folders import check_folder
from jaxcredit.io.trades.importing import TRADES_FILE, import_trades, trade_source
from jaxcredit.io.trades.mappings import read_mapping
from jaxcredit.io.trades.sources import NO_PARTY, Reading
from jaxcredit.io.vendors.importing import existing_market, run_import
from jaxcredit.io.vendors.options import Options, check_used
from jaxcredit.io.vendors.records import Report
from jaxcredit.io.writer import write_table
from jaxcredit.markets.market import SETTINGS_FILE

if TYPE_CHECKING:
    import pandas as pd


def import_files(
    paths: list[Path], out: Path, options: Options, party: str | None, mapping: Path | None
) -> Report:
    """Write the files' market and trades to `out`, both or neither, and say what was done."""
    reading = Reading(party, read_mapping(mapping), options.dayfirst)
    is_clear = len({path.name for path in paths}) == len(paths)
    found = [trade_source(path, path.name if is_clear else str(path), reading) for path in paths]
    sources = [source for source in found if source is not None]
    others = [path for path, source in zip(paths, found, strict=True) if source is None]
    if sources:
        check_folder(out, [TRADES_FILE], [*paths, *filter(None, [mapping])])
    report, written = Report(), []
    report.market.has_trades = bool(sources)

    def tables() -> dict[str, "pd.DataFrame"]:
        if not sources:
            report.notes += [NO_PARTY] * (party is not None)
            report.notes += ["--map had no effect, since no file holds trades"] * bool(mapping)
            return {}
        trades = import_trades(sources, out, party, options, report)
        count = f"{len(trades):,} trade{'s' * (len(trades) != 1)}"
        written.append(f"Wrote {out / TRADES_FILE}, with {count}.")
        return {TRADES_FILE: trades}

    if others:
        market = run_import(others, out, options, report, tables)
        written.insert(0, f"Wrote {out}, a market of {market.date}.")
    else:
        report.market.day = options.day
        if options.day is None and (out / SETTINGS_FILE).exists():
            report.market.day = to_day(existing_market(out, options.dayfirst)["date"])
        check_used(options, report)
        trades = tables()[TRADES_FILE]
        try:
            out.resolve().mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: it cannot be written: {error.strerror or error}") from None
        write_table(trades, out / TRADES_FILE)
    report.read += written
    return report
