"""Swaption volatilities at the money: a row for each expiry and a column for each swap's term."""

import math

from jaxcredit.dates.when import MONTHS
from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import Quoted, parse_tenor
from jaxcredit.io.vendors.records import Curve
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import Number, squash

NAME = "swaption volatilities by expiry and term"
_TRADING_DAYS = 252
_MOST = {"normal": 0.1, "black": 5.0}
_LEAST_TYPICAL = {"normal": 0.001, "black": 0.01}  # below these, the unit is questioned
_TERMS = ("term", "swapterm", "swaptenor", "swap", "tail", "underlying")


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return bool(source.tenors() and _row_labels(source))


def days(source: Source) -> set[int]:
    """The layout has no date."""
    return set()


def read(source: Source, day: int) -> list[Curve]:
    """The matrix, as yearly decimals."""
    options, table, rows = source.options, source.table, source.rows
    across, labels, style = source.tenors(), _row_labels(source), options.volatility_type
    asked = [] if options.volatility_type else ["--volatility-type (normal or black)"]
    if not options.volatility_unit and source.has_bare_numbers(list(across), rows):
        asked.append("--volatility-unit (bp, bp/day, % or decimal)")
    if asked:
        raise InputError(
            f"{source.name}: it does not say what its volatilities are; give {' and '.join(asked)}"
        )
    for flag in ("--volatility-type", "--volatility-unit"):
        source.report.used[flag].add(source.name)
    unit, _, per_day = options.volatility_unit.partition("/")
    scale = math.sqrt(_TRADING_DAYS) if per_day else 1.0
    down = [parse_tenor(text) for text in source.texts(labels, rows)]
    table.fail(rows[[not each for each in down]], labels, "it is not a tenor")
    source.reads_only({labels, *across})

    curve = Curve("swaptions", "", source.name, source.currency())
    is_turned = squash(source.headers[labels]) in _TERMS
    for row, found in enumerate(source.across(across, Quoted(Number(0), unit), rows, style)):
        if not (label := down[row]) or not table.good[row]:
            source.report.failures.append(table.errors[row])
            continue
        for quote in found:
            expiry, term = (quote.tenor, label) if is_turned else (label, quote.tenor)
            if term.kind != MONTHS:
                raise InputError(f"{source.name}: a swap's term must be in months or years")
            value = float(f"{scale * quote.value:.15g}")
            curve.quotes.append(quote._replace(tenor=expiry, term=int(term.amount), value=value))
    _check_size(source, sorted(quote.value for quote in curve.quotes))
    return [curve]


def _check_size(source: Source, values: list[float]) -> None:
    style, typical = (
        source.options.volatility_type,
        values[len(values) // 2] if values else math.nan,
    )
    size = f"{source.name}: its typical {style} volatility comes to {typical:.3%} a year"
    if typical > _MOST[style]:
        raise InputError(f"{size}, which is absurd; check --volatility-unit and --volatility-type")
    if typical < _LEAST_TYPICAL[style]:
        source.report.notes.append(f"{size}, which is very low; check --volatility-unit")


def _row_labels(source: Source) -> str:
    """The column that is mostly tenors."""
    for name in [name for name in source.headers if name not in source.tenors()]:
        tenors = [parse_tenor(text) for text in source.texts(name, source.rows[:50])]
        if 2 * tenors.count(None) < len(tenors):
            return name
    return ""
