"""The market data of the Open Source Risk Engine: a `date KEY/WITH/SLASHES value` on each line."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from jaxcredit.curves.credit_quotes import CREDIT_INSTRUMENTS
from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import parse_days, parse_tenor
from jaxcredit.io.vendors.ore_facts import is_for_trades, record, record_deposits
from jaxcredit.io.vendors.ore_hazards import HAZARD, hazard_quotes
from jaxcredit.io.vendors.ore_lines import Line, collect
from jaxcredit.io.vendors.ore_rates import RATE_KINDS, rate_curves
from jaxcredit.io.vendors.records import Curve, Quote, listed
from jaxcredit.io.vendors.source import Source
from jaxcredit.markets.credit_table import QUOTE_CELLS
from jaxcredit.markets.recovery_cells import RECOVERY

NAME = "ORE market data"
_LINE = re.compile(r"(\d[\w\-/.]*)[\s,;]+([A-Za-z_]+/[A-Za-z_]+/[^\s,;]+)[\s,;]*(.*?)[\s,;]*")
_STYLES = {  # in order of preference
    "CDS/CREDIT_SPREAD": "par_spread",
    "CDS/CONV_CREDIT_SPREAD": "quoted_spread",
    "CDS/PRICE": "upfront",
    HAZARD: "hazard",
}
_RECOVERY = "RECOVERY_RATE/RATE"


class _Name(NamedTuple):
    name: str
    tier: str
    currency: str
    clause: str = ""


class _Style(NamedTuple):
    kind: str
    coupon: float | None


def recognises(source: Source) -> bool:
    """Whether most of the file's first lines have this layout."""
    first = [match for _, (_, _, match) in zip(range(50), _matches(source), strict=False)]
    return 2 * first.count(None) <= len(first) > 0


def days(source: Source) -> set[int]:
    """The dates that the file has lines for."""
    return set(_days(source).values())


def read(source: Source, day: int) -> list[Curve]:
    """The curves of the swap, deposit, CDS, hazard and recovery lines. Others are counted."""
    dates, lines, facts, market = _days(source), [], [], source.report.market
    market.day = day
    for number, text, match in _matches(source):
        place = f"{source.name}, line {number}"
        if not match:
            if re.search(r"\w/\w+/\w", text):
                source.report.failures.append(f"{place}: expected a date, a key and a value")
            source.left_out["lines of other text"] += 1
        elif dates[match[1]] != day:
            source.left_out["lines of other dates"] += 1
        else:
            group, measure, *key = match[2].split("/")
            line = Line(place, f"{group}/{measure}".upper(), key, match[3])
            if market.has_trades and is_for_trades(line):
                facts.append(line)
            elif line.kind in (*_STYLES, *RATE_KINDS, _RECOVERY):
                lines.append(line)
            else:
                source.left_out[f"{group.upper()} lines"] += 1
    record(source, facts, day)
    record_deposits(source, lines)
    return [*rate_curves(source, lines), *_credit_curves(source, _wanted(source, lines), day)]


def _wanted(source: Source, lines: list[Line]) -> list[Line]:
    """Beside CDS quotes, hazard rates are read only for a portfolio or when they are asked for."""
    others = [line for line in lines if line.kind != HAZARD]
    is_asked = source.report.market.has_trades or source.options.quote_style == "hazard"
    if is_asked or len(others) == len(lines) or not any(line.kind in _STYLES for line in others):
        return lines
    source.left_out["HAZARD_RATE lines"] += len(lines) - len(others)
    source.report.notes.append(
        f"{source.name}: to take its hazard rates too, give --quote-style hazard or its portfolio"
    )
    return others


def _matches(source: Source) -> Iterator[tuple[int, str, re.Match[str] | None]]:
    for number, line in source.lines.items():
        text = re.split(r"(?:^|[\s,;])#(?!N/A)", line.replace('"', ""))[0].strip(" \t,;\xa0")
        if text:
            yield number, text, _LINE.fullmatch(text)


def _days(source: Source) -> dict[str, int]:
    texts = list(dict.fromkeys(match[1] for _, _, match in _matches(source) if match))
    try:
        return dict(zip(texts, parse_days(texts, source.dayfirst), strict=True))
    except ValueError as error:
        raise InputError(f"{source.name}: {error}") from None


def _credit_curves(source: Source, lines: list[Line], day: int) -> list[Curve]:
    """Keys are `name/tier/currency[/clause]`, and for a quote then `/tenor[/coupon in bp]`."""
    quoted: dict[_Name, dict[_Style, list[Line]]] = defaultdict(lambda: defaultdict(list))
    recoveries: dict[_Name, list[Line]] = defaultdict(list)
    for line in lines:
        key = [*line.key[:1], *map(str.upper, line.key[1:])]
        if line.kind == _RECOVERY and len(key) in (3, 4):
            recoveries[_Name(*key)].append(line)
        elif line.kind == _RECOVERY:
            source.left_out["RECOVERY_RATE lines without CDS quotes"] += 1
        elif line.kind == HAZARD and re.fullmatch("0+[DWMY]", key[-1]):
            source.left_out["HAZARD_RATE lines at the market date"] += 1
        elif line.kind in _STYLES:
            coupon = float(key.pop()) / 1e4 if re.fullmatch(r"\d+\.?\d*", key[-1]) else None
            if len(key) in (4, 5) and parse_tenor(key[-1]):
                styles = quoted[_Name(*key[:-1])]
                styles[_Style(line.kind, coupon)].append(line._replace(key=key))
            else:
                source.left_out["CDS lines with no tier, currency or tenor"] += 1

    curves, chosen, used = [], defaultdict(list), set()
    for name, styles in quoted.items():
        curve = Curve("credit", name.name, source.name, name.currency, name.tier, name.clause)
        style = _add_quotes(source, curve, styles, day)
        if len(styles) > 1 or source.options.quote_style not in ("", style):
            chosen[style].append(name.name)
        used.add(own := name if name in recoveries else name._replace(clause=""))
        found = collect(source, curve, recoveries.get(own, []), RECOVERY, lambda _: "recovery")
        curve.recovery = found[0][1] if found else None
        if style == "hazard" and not found:
            curve.recovery = 0.0
            source.report.notes.append(
                f"{source.name}: {name.name} has hazard rates and no recovery, so 0, as in ORE"
            )
        curves.append(curve)
    unused = sum(len(each) for name, each in recoveries.items() if name not in used)
    source.left_out["RECOVERY_RATE lines without CDS quotes"] += unused
    for style, names in chosen.items():
        source.report.notes.append(
            f"{source.name}: took the {style} quotes of {listed(names)}; "
            "--quote-style chooses among those that a name has"
        )
    return curves


def _add_quotes(source: Source, curve: Curve, styles: dict[_Style, list[Line]], day: int) -> str:
    """Use one style and coupon: those asked for, or else the preferred style's most quoted."""
    options, order = source.options, list(_STYLES)
    best = min(
        styles,
        key=lambda each: (
            _STYLES[each.kind] != options.quote_style,
            order.index(each.kind),
            each.coupon != options.coupon,
            -len(styles[each]),
        ),
    )
    for other in [each for each in styles if each != best]:
        source.left_out[f"{other.kind} lines"] += len(styles[other])
    style, coupon = _STYLES[best.kind], None
    if style == options.quote_style:
        source.report.used["--quote-style"].add(source.name)
    if best.kind == HAZARD:
        curve.quotes = hazard_quotes(source, curve, styles[best], day)
        return style
    cell = QUOTE_CELLS[CREDIT_INSTRUMENTS.index(style)]
    found = collect(source, curve, styles[best], cell, lambda line: line.key[-1])
    if style != "par_spread":
        source.report.used["--coupon"].add(source.name)
        coupon = options.coupon if best.coupon is None else best.coupon
        if coupon is None and (style == "upfront" or len(found) > 1):
            raise InputError(
                f"{source.name}: the {style} quotes of {curve.name} need their contracts' coupon; "
                "give --coupon, such as --coupon 100bp"
            )
    curve.quotes = [Quote(style, line.tenor, value, coupon) for line, value in found]
    return style
