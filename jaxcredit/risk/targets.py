"""Which of a market's inputs each row of a table of shifts names."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import MONTHS, YEARS, Clock, When, parse_time
from jaxcredit.markets.contents import Contents
from jaxcredit.markets.inputs import ALL_INPUTS, QUOTE_FACTORS, curve_name
from jaxcredit.tables.cells import Choice, Moment, Text, suggestion
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_PARALLEL = -np.inf  # the key of an empty tenor


class Targets(NamedTuple):
    """A target is a distinct factor, name and tenor, where the last two may be left open."""

    of_row: np.ndarray
    # An input is named with or without its name and its tenor, so by up to four targets.
    of_input: np.ndarray  # (inputs, 4), -1 where there is none
    size: int


def find_targets(table: Table, market: Contents) -> Targets:
    """The targets of a table. The first row that names no input is failed in it."""
    import pandas as pd

    inputs = market.inputs.frame()
    codes, tenors = pd.factorize(inputs["tenor"])
    when = Moment().pack([parse_time(tenor) if tenor else None for tenor in tenors])[codes]
    inputs["key"] = _tenor_keys(market.inputs.factor, when, market.today)
    factor = table.parse("factor", Choice(ALL_INPUTS), required=True).values.astype(object)
    name = table.parse("name", Text()).values
    name[name == "*"] = ""
    of_currency = np.isin(factor, [each for each in ALL_INPUTS if each.startswith("rate")])
    name[of_currency] = pd.Series(name[of_currency], dtype="str").str.upper().to_numpy()
    key = _tenor_keys(factor, table.parse("tenor", Moment()).values, market.today)
    if not len(table):
        return Targets(np.zeros(0, dtype=int), np.full((len(inputs), 4), -1), 0)
    of_row, targets = pd.MultiIndex.from_arrays([factor, name, key]).factorize()
    of_input = np.column_stack(
        [
            targets.get_indexer(pd.MultiIndex.from_arrays([inputs["factor"], names, keys]))
            for names in (inputs["name"], np.full(len(inputs), "", dtype=object))
            for keys in (inputs["key"], np.full(len(inputs), _PARALLEL))
        ]
    )
    of_input[inputs["key"] == _PARALLEL, ::2] = -1  # an input with no tenor would be named twice

    # A broken issuer or currency fails its own trades, and must not stop everyone's scenarios.
    curves = inputs["name"][(inputs["factor"] == "credit") & ~inputs["name"].isin(market.issuers)]
    sound = {each.partition("/")[0] for each in curves}  # currencies with rating curves
    broken = [
        each.name
        for each in market.issuers.values()
        if each.error and not (each.currency in sound and each.rating and not len(each.rows))
    ]
    unsound = set(market.ratings.currencies()) - sound
    unused = list(market.currencies.keys() - {each.currency.name for each in market.families})
    idle = np.where(of_currency, pd.Index(name).isin(unused), pd.Index(name).isin(broken))
    idle |= ~of_currency & (len(broken) == len(market.issuers)) & (not sound)
    if unsound:
        idle |= ~of_currency & np.array([each.partition("/")[0] in unsound for each in name])
    unknown = np.flatnonzero(~np.isin(of_row, of_input) & ~idle & table.good)
    if unknown.size and market.families:
        row = int(unknown[0])
        table.fail(unknown[:1], *_why_unknown(table, row, factor[row], name[row], market, inputs))
    return Targets(of_row, of_input, len(targets))


def _why_unknown(
    table: Table, row: int, factor: str, name: str, market: Contents, inputs: "pd.DataFrame"
) -> tuple[str, str]:
    """The column at fault, and the cause."""
    of_currency = factor.startswith("rate")
    noun = "currency" if of_currency else "issuer"
    names = list(market.currencies if of_currency else market.issuers)
    names += list(set(inputs["name"][inputs["factor"] == factor]).difference(names))
    issuer = None if of_currency else market.issuers.get(name)
    if issuer is not None and issuer.rating and not len(issuer.rows):
        curve = curve_name(issuer.currency, issuer.rating)
        return "name", f"{name} has no quotes of its own; shift a rating's curve, such as {curve}"
    if name and name not in names:
        return "name", f"the market has no {noun} {name!r}{suggestion(name, names)}"
    own = inputs[(inputs["factor"] == factor) & ((inputs["name"] == name) | (not name))]
    lacks = f"{name} has no {factor}" if name else f"no {noun} has a {factor}"
    if own.empty:
        return "factor", f"{lacks} to shift; give it dynamics and a volatility, which may be 0"
    tenor = Text().parse(table.cells("tenor").iloc[row])
    tenors = [each for each in own["tenor"].unique() if each]
    advice = f"use one of {', '.join(tenors[:30])}" if tenors else "leave the tenor empty"
    return "tenor", f"{lacks} input at {tenor!r}; {advice}"


def _tenor_keys(factor: np.ndarray, when: When, today: int) -> Floats:
    """Numbers that are equal where tenors mean the same, as 12M, 1Y and 1 do."""
    clock = Clock(today, textbook=False)
    # A step of a schedule is labelled by its start in years, to four figures.
    start = _four_figures(np.where(when.kind == YEARS, when.amount, clock.time(when)))
    months = When(np.full(len(start), MONTHS, np.int8), np.rint(12 * start))
    whole = start == _four_figures(clock.time(months))
    steps = np.where(whole, _four_figures(months.amount / 12), start)
    keys = np.where(np.isin(factor, QUOTE_FACTORS), when.years(today).round(6), steps)
    return np.where(when.given, keys, _PARALLEL)


def _four_figures(years: Floats) -> Floats:
    distinct, codes = np.unique(years, return_inverse=True)
    return np.array([float(f"{each:.4g}") for each in distinct])[codes]
