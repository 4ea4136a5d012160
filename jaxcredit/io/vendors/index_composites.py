"""Markit's index composites: a row for each series, version and term, and their static data."""

import math
from collections import defaultdict

from jaxcredit.dates.when import DATE, Time
from jaxcredit.errors import InputError
from jaxcredit.io.vendors import spreads
from jaxcredit.io.vendors.columns import Quoted, parse_day
from jaxcredit.io.vendors.records import Curve, Quote
from jaxcredit.io.vendors.source import Source
from jaxcredit.io.vendors.units import spread_unit
from jaxcredit.markets.recovery_cells import RECOVERY
from jaxcredit.tables.cells import SPREAD, Moment, Number

NAME = "Markit index composites"
_RED = ("red code", "red")

days = spreads.days


def recognises(source: Source) -> bool:
    """Whether the file has this layout."""
    return bool("issuer" in source.headers and source.column("composite spread"))


def supports(source: Source) -> bool:
    """Whether the file is the static data of indices."""
    return bool(source.column(*_RED) and source.column("index factor"))


def read(source: Source, day: int) -> list[Curve]:
    """A curve for each version of each series, with a quote at each maturity."""
    table, rows, coupon = source.table, source.rows_of(day), source.options.coupon
    column, ends = source.column("composite spread"), source.column("maturity", "maturity date")
    if not ends:
        raise InputError(f"{source.name}: it needs a column Maturity, since a series ages")
    unit = spread_unit(source, [column], rows, NAME)
    values = table.parse(column, Quoted(SPREAD, unit), rows).values
    when = table.parse(ends, Moment(), rows, required=True).values
    table.fail(rows[when.kind != DATE], ends, "it is not a date")
    labels = [source.column(*each) for each in (("series",), ("version",), _RED)]
    names = source.texts("issuer", rows, required=True)
    series, versions, codes = (source.texts(each, rows) for each in labels)
    source.reads_only({"issuer", "date", "currency", column, ends, *labels})
    editions = defaultdict(set)
    for name, *edition in zip(names, series, versions, strict=True):
        editions[name].add(tuple(edition))

    curves: dict[str, Curve] = {}
    style = "par_spread" if coupon is None else "quoted_spread"
    for k, currency in enumerate(source.texts("currency", rows)):
        name = names[k] + f" S{series[k]}V{versions[k]}" * (len(editions[names[k]]) > 1)
        if table.good[rows[k]] and (math.isnan(values[k]) or when.amount[k] <= day):
            source.left_out["rows that have matured or have no spread"] += 1
            continue
        if name not in curves:
            curves[name] = Curve("credit", name, source.name, currency.upper())
            _add_static(source, curves[name], codes[k], day)
            curves[name].currency = curves[name].currency or source.currency()
        quote = Quote(style, Time(DATE, float(when.amount[k])), float(values[k]), coupon)
        source.add(curves[name], rows[k], [quote])
    if coupon is None:
        source.report.notes.append(
            f"{source.name}: it has no coupons, so its spreads were read as par spreads; "
            "--coupon makes them quoted spreads"
        )
    else:
        source.report.used["--coupon"].add(source.name)
    return list(curves.values())


def _add_static(source: Source, curve: Curve, code: str, day: int) -> None:
    """The recovery, currency and factor of the last row for the index that is in force."""
    for static in filter(supports, source.others):
        static.is_used, table, rows = True, static.table, static.rows
        since = static.texts(static.column("from date"), rows)
        try:
            starts = [parse_day(text, static.dayfirst) if text else day for text in since]
        except ValueError as error:
            raise InputError(f"{static.name}, column From Date: {error}") from None
        codes = static.texts(static.column(*_RED), rows)
        if not (own := [k for k in rows if codes[k] == code and starts[k] <= day]):
            continue
        last = rows[[max(own, key=starts.__getitem__)]]
        (recovery,) = table.parse("recovery", Quoted(RECOVERY), last).values.tolist()
        (factor,) = table.parse(static.column("index factor"), Number(0, 1), last).values
        currency, dash, _ = static.texts("convention", last)[0].partition("-")
        curve.error = table.errors.get(last[0], "")
        curve.recovery = None if math.isnan(recovery) else recovery
        curve.currency = curve.currency or (currency.upper() if dash and len(currency) == 3 else "")
        curve.index_factor = None if math.isnan(factor) else float(factor)
        if factor < 1:
            source.report.notes.append(
                f"{static.name}: {curve.name} has an index factor of {factor:g}, which scales the "
                "trades on it; give their original notionals"
            )
