"""Vendors' files, and the market that they are added to, as one market."""

import datetime
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from jaxcredit.dates.days import to_date, to_day
from jaxcredit.errors import InputError
from jaxcredit.io.files import market_arguments, market_files
from jaxcredit.io.folders import check_folder, write_folder
from jaxcredit.io.reader import FilePath, read_table
from jaxcredit.io.vendors.choosing import name_issuers, one_each
from jaxcredit.io.vendors.draft import Draft
from jaxcredit.io.vendors.layouts import read_curves
from jaxcredit.io.vendors.options import (
    Options,
    Preference,
    QuoteStyle,
    SpreadUnit,
    VolatilityUnit,
    parse_options,
)
from jaxcredit.io.vendors.records import Curve, Report, listed
from jaxcredit.io.vendors.source import Source
from jaxcredit.io.vendors.swaptions import SWAPTIONS_FILE, Swaptions, struck
from jaxcredit.io.vendors.tables import with_tables
from jaxcredit.markets.market import Market, contents

if TYPE_CHECKING:
    import pandas as pd

Beside = Callable[[dict[str, Any]], tuple[dict[str, Any], Mapping[str, "pd.DataFrame"]]]


class Imported(Market):
    """A market that may still be waiting for its rates."""

    _needs_rates = False


def import_market(
    files: FilePath | Iterable[FilePath],
    out: FilePath | None = None,
    *,
    date: datetime.date | str | None = None,
    currency: str | None = None,
    unit: SpreadUnit | None = None,
    quote_style: QuoteStyle | None = None,
    coupon: float | str | None = None,
    curve: str | Iterable[str] = (),
    volatility_type: Literal["normal", "black"] | None = None,
    volatility_unit: VolatilityUnit | None = None,
    prefer: Preference | None = None,
    dayfirst: bool | None = None,
) -> Market:
    """The market in vendors' files, whose layouts are recognised from their content.

    With `out`, the files are added to the market in that folder, if any, and it is written there.
    The keywords are the flags of `jaxcredit import`. What was left out, resolved by a rule or is
    still missing is told in one warning.
    """
    options = parse_options(
        date=date,
        currency=currency,
        unit=unit,
        quote_style=quote_style,
        coupon=coupon,
        curve=curve,
        volatility_type=volatility_type,
        volatility_unit=volatility_unit,
        prefer=prefer,
        dayfirst=dayfirst,
    )
    paths = [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))
    report = Report()
    market = run_import(paths, None if out is None else Path(out), options, report)
    if remarks := [*report.failures, *report.remarks()]:
        warnings.warn("\n".join(remarks), stacklevel=2)
    return market


def run_import(
    paths: list[Path],
    out: Path | None,
    options: Options,
    report: Report,
    beside: Beside = lambda arguments: (arguments, {}),
) -> Market:
    """The market, written to `out` if that is given. What there is to say goes in the `report`.

    Once its files have been read, `beside` may add to its arguments, and gives other tables to
    write with it, by file name.
    """
    if not paths:
        raise InputError("there are no files to import")
    if out is not None:
        check_folder(out, [SWAPTIONS_FILE], paths)
    arguments, folder = existing_market(out, options.dayfirst), f"the folder {out}"
    dated = {folder: {to_day(arguments["date"])}} if arguments else {}
    is_clear = len({path.name for path in paths}) == len(paths)
    sources = [
        Source(path, path.name if is_clear else str(path), options, report) for path in paths
    ]
    day, curves = read_curves(sources, dated, options, report)

    draft = Draft(arguments, folder)
    rates = one_each(curves["rates"], draft.rates, options.prefer, report)
    currencies = sorted({*draft.rates, *(each.name for each in rates)})
    _fill_currencies([*curves["credit"], *curves["swaptions"]], currencies, draft, report)
    if not draft.rates and len(currencies) == 1:
        unnamed = [name for name, each in draft.credit.items() if not each.currency]
        note = f"{listed(unnamed)} name no currency, so they have the rates', {currencies[0]}"
        report.notes += [note] * bool(unnamed)
    name_issuers(curves["credit"], curves["unsound"], draft.credit, report)
    credit = one_each(curves["credit"], draft.credit, options.prefer, report)
    if bare := [each.name for each in credit if each.recovery is None]:
        report.notes.append(
            f"No recovery is given for {listed(bare)}; it is 40% unless issuers.csv has one"
        )
    arguments = with_tables(draft.add(rates, credit), sources)
    arguments["date"] = to_date(day)
    arguments, tables = beside(arguments)
    market: Market = Imported(**arguments)

    has_swaptions = out is not None and (out / SWAPTIONS_FILE).exists()
    swaptions = Swaptions(
        read_table(out / SWAPTIONS_FILE) if out and has_swaptions else None, folder
    )
    matrices = one_each(curves["swaptions"], swaptions.known, options.prefer, report)
    swaptions.add(matrices, day)
    stale = sorted({each.name for each in (*rates, *matrices)} & swaptions.known.keys())
    if out is None:
        report.notes += ["The swaption quotes need a folder: give out="] * bool(matrices)
    else:
        market = struck(market, swaptions, stale, draft, out, report)
        write_folder(market, out, {**(swaptions.tables() if stale else {}), **tables})
    _review(market, draft, swaptions, report)
    return market


def existing_market(out: Path | None, dayfirst: bool | None) -> dict[str, Any]:
    """The arguments of the market that the folder holds, if any."""
    if out is None or not market_files(out):
        return {}
    if workbooks := [file for file in market_files(out) if file.suffix.lower() == ".xlsx"]:
        raise InputError(
            f"{workbooks[0]}: importing rewrites the folder as CSV, which would lose this "
            "workbook's formulas and other sheets; save its table as CSV and move it away"
        )
    arguments = market_arguments(out, dayfirst)
    return arguments | {"date": Imported(**arguments).date}


def _fill_currencies(
    curves: list[Curve], currencies: list[str], draft: Draft, report: Report
) -> None:
    """A file that names no currency has the only one that there are rates for."""
    for curve in curves:
        old = draft.credit.get(curve.name)
        curve.currency = curve.currency or (old.currency if old else "")
        if not curve.currency and len(currencies) == 1:
            curve.currency = currencies[0]
            note = f"{curve.source}: it names no currency, so it has the rates', {currencies[0]}"
            report.notes += [note] * (note not in report.notes)
        if not curve.currency and (currencies or curve.kind == "swaptions"):
            known = f" as one of {listed(currencies)}" if currencies else ", or a file of rates too"
            raise InputError(f"{curve.source}: it names no currency; give --currency{known}")
        curve.name = curve.name or curve.currency


def _review(market: Market, draft: Draft, swaptions: Swaptions, report: Report) -> None:
    """Report what the market lacks, and the rows that it refuses."""
    waiting = defaultdict(list)
    for name, curve in draft.credit.items():
        if curve.currency not in draft.rates and (curve.currency or not draft.rates):
            waiting[curve.currency].append(name)
        elif error := contents(market).issuers[name].error:
            report.failures += [error] * (error not in report.failures)
    for name in swaptions.known.keys() - draft.rates.keys():
        waiting[name].append(f"the strikes of {SWAPTIONS_FILE}")
    for currency, names in waiting.items():
        report.missing.append(
            f"{currency + ' ' if currency else ''}rates, for {listed(names)}; "
            "import a file of them into the same folder"
        )
    if not len(market.credit) and not len(market.rating_curves):
        report.missing.append(
            "credit quotes, without which only swaptions and caps can be priced; "
            "import a file of them into the same folder"
        )
    errors = (each.error for each in contents(market).currencies.values())
    report.failures += [error for error in errors if error and error not in report.failures]
