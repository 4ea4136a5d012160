"""One discount curve for each currency of an ORE file, which may have swaps on several indices."""

from collections import defaultdict

from jaxcredit.curves.rate_quotes import CONVENTIONS, Convention
from jaxcredit.dates.when import DAYS, MONTHS, Time, parse_time
from jaxcredit.io.vendors.columns import parse_tenor
from jaxcredit.io.vendors.ore_lines import Line, collect
from jaxcredit.io.vendors.records import Curve, Quote, length
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import RATE

RATE_KINDS = ("IR_SWAP/RATE", "MM/RATE")
_DEPOSITS = "deposits"
_SHORT_END = length(Time(MONTHS, 24))  # OIS that end by then need other swaps to go on
_LATEST_SPOT = 3  # days


def rate_curves(source: Source, lines: list[Line]) -> list[Curve]:
    """Keys are `currency[/index]/start/reset/tenor` for swaps, and have no reset for deposits."""
    currencies: dict[str, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for line in [each for each in lines if each.kind in RATE_KINDS]:
        key, is_swap = [part.upper() for part in line.key], line.kind == RATE_KINDS[0]
        index = key.pop(1) if len(key) == 4 + is_swap else ""
        times = [time for time in map(parse_tenor, key[1:]) if time]
        if not len(times) == len(key) - 1 == 2 + is_swap:
            source.left_out["rate lines not given by tenors"] += 1
        elif times[0].kind != DAYS or times[0].amount > _LATEST_SPOT:
            source.left_out["rate lines starting after spot"] += 1
        elif length(times[-1]) < 7:
            source.left_out["rate lines shorter than a week"] += 1
        else:
            label = index or ("OIS" if key[2] == "1D" else key[2])
            currencies[key[0]][label if is_swap else _DEPOSITS].append(line._replace(key=key))
    return [_curve(source, currency, strips) for currency, strips in currencies.items()]


def _curve(source: Source, currency: str, strips: dict[str, list[Line]]) -> Curve:
    """The chosen swaps, and before the first of them the deposits or else the OIS."""
    swaps = sorted(strips.keys() - {_DEPOSITS}, key=lambda label: (-len(strips[label]), label))
    overnight = [label for label in swaps if _instrument(strips[label][0]) == "ois"]
    long = [label for label in overnight if max(map(_length, strips[label])) > _SHORT_END]
    asked = [label for label in swaps if source.asks_for(currency, label)]
    others = [label for label in swaps if label not in overnight]
    main = [*asked, *long, *others, *overnight, _DEPOSITS][0]
    lines, what = strips[main], main if main == _DEPOSITS else f"{main} swaps"
    if main in others:
        first = min(map(_length, lines))
        for label in (_DEPOSITS, *overnight):
            if short := [each for each in strips.get(label, []) if _length(each) < first]:
                lines, what = short + lines, f"{label} and then {what}"
                break
    lines = _from_spot(currency, lines)
    source.left_out["rate lines of other curves"] += sum(map(len, strips.values())) - len(lines)
    if len(swaps) > 1:
        source.report.notes.append(
            f"{source.name}: the {currency} curve is its {what}; "
            f"--curve chooses among {', '.join(swaps)}"
        )
    curve = Curve("rates", currency, source.name, currency, label=main)
    found = collect(source, curve, lines, RATE, lambda line: "/".join(line.key))
    curve.quotes = [
        Quote(_instrument(line), line.tenor, value, start=_start(currency, line))
        for line, value in found
    ]
    return curve


def _from_spot(currency: str, lines: list[Line]) -> list[Line]:
    """A curve has one quote for each tenor, so a line from spot displaces one that is not."""
    taken = {line.tenor for line in lines if not _start(currency, line)}
    return [line for line in lines if not _start(currency, line) or line.tenor not in taken]


def _start(currency: str, line: Line) -> Time | None:
    """The business days to a line's start, unless they are the currency's spot lag."""
    start = parse_time(line.key[1])
    return None if start.amount == CONVENTIONS.get(currency, Convention()).spot_lag else start


def _instrument(line: Line) -> str:
    return "deposit" if line.kind != RATE_KINDS[0] else "ois" if line.key[2] == "1D" else "swap"


def _length(line: Line) -> float:
    return length(line.tenor)
