"""The lines of an ORE file that are no part of a market, but that its portfolio's trades need."""

from jaxcredit.dates.when import MONTHS, When
from jaxcredit.io.vendors.columns import parse_tenor
from jaxcredit.io.vendors.ore_lines import Line, collect
from jaxcredit.io.vendors.records import Curve, tenor_text
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import RATE, Number

_SPREAD, _RECOVERY = "BOND/YIELD_SPREAD", "RECOVERY_RATE/RATE"
_VOLATILITY, _DEPOSIT = "INDEX_CDS_OPTION/RATE_LNVOL", "MM/RATE"
_CELLS = {_SPREAD: RATE, _RECOVERY: Number(0, 1), _VOLATILITY: Number(0, 20)}


def is_for_trades(line: Line) -> bool:
    """Whether it is a security's spread or recovery, or a volatility by `name[/term]/expiry`."""
    if line.kind == _VOLATILITY:
        return len(line.key) in (2, 3) and all(map(parse_tenor, line.key[1:]))
    return line.kind in (_SPREAD, _RECOVERY) and len(line.key) == 1


def record(source: Source, lines: list[Line], day: int) -> None:
    """Keep these lines in the report. A value that cannot be read is kept as NaN."""
    facts, keyed = source.report.market, dict[tuple[str, ...], list[Line]]()
    for line in lines:
        keyed.setdefault((line.kind, *line.key), []).append(line)
    for (kind, name, *rest), same in keyed.items():
        holder = Curve("credit", name, source.name)
        found = collect(source, holder, same, _CELLS[kind], lambda _: "")
        if holder.error:
            source.report.failures.append(holder.error)
        elif not found:
            continue
        value = float("nan") if holder.error else found[0][1]
        if kind == _VOLATILITY:
            term = tenor_text(parse_tenor(rest[0]) or same[0].tenor) if len(rest) > 1 else ""
            expiry = int(When.of([same[0].tenor]).days(day)[0])
            facts.volatilities.setdefault((name, term), {})[expiry] = value
        else:
            (facts.spreads if kind == _SPREAD else facts.recoveries)[name] = value


def record_deposits(source: Source, lines: list[Line]) -> None:
    """Keep the rates of deposits from spot, which stand in for fixings that no file gives."""
    for line in lines:
        tenor = parse_tenor(line.key[-1])
        if line.kind == _DEPOSIT and tenor and tenor.kind == MONTHS and len(line.key) > 2:
            try:
                rate = RATE.parse(line.value)
            except ValueError:
                continue  # it is reported if its curve is used
            if line.key[-2].upper() in ("0D", "1D", "2D"):
                source.report.market.deposits[line.key[0].upper(), int(tenor.amount)] = rate
