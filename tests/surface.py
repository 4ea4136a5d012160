"""Everything that users may rely on, as facts. `python -m tests.surface` writes the snapshot."""

import dataclasses
import inspect
import json
import typing
from pathlib import Path

import pandas as pd
import typer

import jaxcredit as jc
from jaxcredit.claims.fixings import Node
from jaxcredit.cli.app import app
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.terms import declared
from jaxcredit.risk.sensitivities import FACTORS

ROOT = Path(__file__).parents[1]
SNAPSHOT = ROOT / "tests/snapshots/surface.json"
MODULES = {"jc": jc} | {f"jc.{name}": getattr(jc, name) for name in jc._FAMILIES}
# These have no underscore because other classes or constructors share their names.
INTERNAL = {
    "jc.Model": {"anchors", "factors"},
    "jc.DiscountCurve": {"forward"},
    "jc.HazardCurve": {"forward"},
    "jc.Normal": {"lognormal"},
    "jc.Lognormal": {"lognormal"},
    "jc.GaussianFactors": {"lognormal"},
    "jc.CirFactors": {"lognormal"},
    "jc.ratings.RatingModel": {"generator"},
    "jc.ratings.ForwardSpreads": {"branches", "exposures", "migration"},
    "jc.ratings.Paths": {"branches", "mean", "migration"},
    "jc.forward_rates.Model": {"factors"},
}
# Users receive these and do not construct them.
RESULTS = {"Calibration", "ForwardSpreads", "KmvStatus", "Path", "Paths", "PortfolioLoss", "Tree"}
REQUIRED = "required"


def names():
    """Each public object, by the name that users write."""
    return {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in MODULES.items()
        for name in module.__all__
    }


def members(name, kind):
    """The public attributes and methods of a class. An instrument has keywords alone."""
    own = [each for each in kind.__mro__ if each.__module__.startswith("jaxcredit")]
    found = {key for each in own for key in (*vars(each), *inspect.get_annotations(each))}
    if kind is jc.Market:
        found.add("date")
    if issubclass(kind, Instrument):
        found -= {field.name for field in dataclasses.fields(kind)}
    return sorted({key for key in found if key[0] != "_"} - INTERNAL.get(name, set()))


def _choices(annotation):
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return parts
    return [word for part in parts for word in _choices(part)]


def _call(name, function):
    parameters = inspect.signature(function).parameters.values()
    for place, each in enumerate(x for x in parameters if x.name != "self"):
        if each.name in INTERNAL.get(name, ()) or each.kind == each.VAR_KEYWORD:
            continue
        how = "keyword" if each.kind == each.KEYWORD_ONLY else f"{each.kind.description} {place}"
        default = REQUIRED if each.default is each.empty else f"default {each.default!r}"
        yield f"{name} > {each.name}", f"{how}, {default}"
        for word in _choices(each.annotation):
            yield f"{name} > {each.name} = {word}", "value"
    returned = getattr(function, "__annotations__", {}).get("return")
    if inspect.isclass(returned) and returned not in names().values():
        yield from _fields(f"{name}()", returned)


def _fields(name, kind):
    order = getattr(kind, "_fields", ())
    for member in members(name, kind):
        found = inspect.getattr_static(kind, member, None)
        if inspect.isfunction(found) or isinstance(found, classmethod | staticmethod):
            yield f"{name}.{member}", "method"
            yield from _call(f"{name}.{member}", getattr(kind, member))
        elif member in order:
            yield f"{name}.{member}", f"item {order.index(member)}"
        else:
            yield (
                f"{name}.{member}",
                f"constant {found:d}" if isinstance(found, kind) else "attribute",
            )


def _terms(name, kind):
    for column, (cell, default, required) in declared(kind).items():
        yield f"{name} > {column}", REQUIRED if required else f"default {default!r}"
        if column not in ("calendar", "day_count") or kind is jc.Bond:  # which all types share
            for word in getattr(cell, "words", ()):
                yield f"{name} > {column} = {word}", "value"


def _python():
    for name, found in names().items():
        yield name, "class" if inspect.isclass(found) else "function"
        if inspect.isclass(found):
            yield from _fields(name, found)
            if issubclass(found, Instrument):
                yield from _terms(name, found)
        if found is not jc.InputError and name.rpartition(".")[2] not in RESULTS:
            yield from _call(name, found)
    for field in Node._fields:
        yield f"node.{field}", "attribute"


def _commands(name, command):
    yield name, "command"
    place, written = 0, inspect.signature(command.callback).parameters
    for each in command.params:
        default = REQUIRED if each.required else f"default {each.default!r}"
        if each.param_type_name == "argument":
            labels, how, place = [f"argument {place}"], "positional", place + 1
        else:
            labels, how = each.opts + each.secondary_opts, "switch" if each.is_flag else "option"
        for label in labels:
            yield f"{name} > {label}", f"{how}, {default}"
        for word in _choices(written[each.name].annotation):
            yield f"{name} > {labels[0]} = {word}", "value"
    for word, each in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", each)


def _tables():
    """One of each table of results, from trades whose kernels other tests compile."""
    job = ROOT / "calibration/recovery_from_digitals"
    quotes, market = jc.read_trades(job / "quotes.csv"), jc.read_market(job / "market")
    trades = quotes.drop(columns="price")
    shifts = pd.DataFrame({"scenario": ["up"], "factor": "credit", "shift": 1e-4})
    risk = jc.sensitivities(trades, market, factors=["recovery"])
    moved, fit = jc.scenarios(trades, market, shifts), jc.calibrate(quotes, market, "*.recovery")
    loss = jc.ratings.portfolio_loss(
        pd.DataFrame({"issuer": ["X", "Y"], "exposure": 1.0, "rating": "A"}),
        jc.ratings.TransitionMatrix(["A"], [[0.9, 0.1]]),
        correlation=0.2,
        scenarios=2000,
    )
    swap = pd.DataFrame({"maturity": ["5Y"], "coupon": 0.01, "quoted_spread": 0.02})
    history = pd.DataFrame({"issuer": ["X"], "date": 0, "equity": 1.0, "debt": 1.0})
    return {
        "price": jc.price(trades, market),
        "sensitivities": risk,
        "risk_totals": jc.risk_totals(risk),
        "scenarios": moved,
        "value_at_risk": jc.value_at_risk(moved),
        "curves": market.curves(),
        "convert_quotes": jc.convert_quotes(swap, market),
        "kmv_table": jc.structural.kmv_table(history, rate=0.03),
        "fit.sensitivities": fit.sensitivities(trades),
        "loss.distribution": loss.distribution(),
        **{
            f"fit.{name}": getattr(fit, name)
            for name in ("parameters", "residuals", "history", "quote_sensitivities")
        },
        **{f"loss.{name}": getattr(loss, name) for name in ("summary", "issuers", "positions")},
        "loss.summary.T": loss.summary.T,
    }


def surface():
    """What each name is. `a > b` is an argument, flag or column that `a` takes."""
    facts = dict(_python()) | dict(_commands("jaxcredit", typer.main.get_command(app)))
    for name, kind in TYPES.items():
        facts |= {f"type {name}": "trade type", **dict(_terms(f"type {name}", kind))}
    facts |= {f"risk factor {name}": "value" for name in FACTORS}
    for name, table in _tables().items():
        facts |= {f"result {name}: {column}": "column" for column in table.columns}
    return dict(sorted(facts.items()))


def breaks(old, new):
    """What would stop working: all removals and changes, and new inputs that have no default."""
    found = [
        f"{key}: was {fact}, and is now {new.get(key, 'gone')}"
        for key, fact in old.items()
        if new.get(key) != fact
    ]
    return found + [
        f"{key}: it is new, and needs a default"
        for key, fact in new.items()
        if key not in old and fact.endswith(REQUIRED) and key.partition(" > ")[0] in old
    ]


if __name__ == "__main__":
    current = surface()
    for each in breaks(json.loads(SNAPSHOT.read_text()) if SNAPSHOT.exists() else {}, current):
        print(f"This breaks users' code: {each}")
    SNAPSHOT.write_text(json.dumps(current, indent=0) + "\n")
