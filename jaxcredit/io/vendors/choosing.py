"""The rules that leave one date, one quote for each maturity, and one name for each curve."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping

from jaxcredit.dates.days import to_date
from jaxcredit.errors import InputError
from jaxcredit.io.vendors.records import Curve, Quote, Report, length, listed, tenor_text
from jaxcredit.io.vendors.source import Source

_DETAILS = ("tier", "currency", "clause")


def market_day(asked: int | None, dated: Mapping[str, set[int]]) -> int:
    """`--date`, or else the only date that all the dated inputs have."""
    dated = {name: days for name, days in dated.items() if days}
    if asked is not None:
        for name, days in dated.items():
            if asked not in days:
                nearest = sorted(sorted(days, key=lambda day: abs(day - asked))[:2])
                has = "its date is" if len(days) == 1 else "its nearest dates are"
                raise InputError(
                    f"{name}: it has nothing for --date {to_date(asked)}; "
                    f"{has} {' and '.join(str(to_date(day)) for day in nearest)}"
                )
        return asked
    if not dated:
        raise InputError("no file says what date it is for; give --date, such as --date 2025-06-16")
    common = set.intersection(*dated.values())
    if len(common) == 1:
        return common.pop()
    spans = "; ".join(f"{name} has {_span(days)}" for name, days in dated.items())
    if common:
        raise InputError(f"{spans}; choose one with --date, such as --date {to_date(max(common))}")
    raise InputError(f"a market has one date, but {spans}")


def _span(days: set[int]) -> str:
    first, last = to_date(min(days)), to_date(max(days))
    return str(first) if first == last else f"{len(days):,} dates from {first} to {last}"


def sound(source: Source, curves: list[Curve]) -> list[Curve]:
    """A file's curves that can be used, with their quotes in order. The others are reported."""
    asked = [each for each in curves if each.label and source.asks_for(each.name, each.label)]
    settled, kept = {each.name for each in asked}, []
    for curve in curves:
        if curve.kind == "rates" and curve.name in settled and curve not in asked:
            source.left_out["rates of other curves"] += len(curve.quotes)
        elif curve.error:
            source.report.failures.append(f"{curve.error}; {curve.name or 'it'} is left out")
        elif quotes := _distinct(source, curve):
            kept.append(dataclasses.replace(curve, quotes=quotes))
        elif curve.name:
            source.report.notes.append(f"{source.name}: {curve.name} has no quotes, so is left out")
    return kept


def _distinct(source: Source, curve: Curve) -> list[Quote]:
    """Of two quotes for one maturity, such as 18M and 1Y6M, neither is known to be right."""
    by_maturity = defaultdict(list)
    for quote in sorted(curve.quotes, key=lambda quote: (length(quote.tenor), quote.term)):
        by_maturity[quote.tenor, quote.term].append(quote)
    kept = []
    for (tenor, _), quotes in by_maturity.items():
        if len(set(quotes)) == 1:
            kept.append(quotes[0])
            source.left_out["repeated quotes"] += len(quotes) - 1
        else:
            values = " and ".join(f"{quote.value:g}" for quote in quotes)
            source.report.notes.append(
                f"{source.name}: {curve.name or 'the matrix'} has {values} for "
                f"{tenor_text(tenor)}; they disagree, so that maturity is left out"
            )
    return kept


def name_issuers(
    curves: list[Curve], unsound: list[Curve], known: Mapping[str, Curve], report: Report
) -> None:
    """Give the curves of a ticker that has several what tells them apart, as in `C11_SUBLT2`.

    Names do not depend on which curves are `unsound`. An issuer `known` from the folder keeps its.
    """
    tickers, relatives, lost = defaultdict(list), defaultdict(list), defaultdict(list)
    for curve in curves:
        tickers[curve.name].append(curve)
    for curve in unsound:
        lost[curve.name].append(curve)
    for name, old in known.items():
        relatives[_ticker(name, old)].append(old)
    renamed = []
    report.market.issuers = {
        key: relatives[key] + tickers.get(key, []) for key in {*relatives, *tickers}
    }
    for ticker, own in tickers.items():
        family = [*own, *lost[ticker], *relatives[ticker]]
        varied = [
            key for key in _DETAILS if len({getattr(each, key) for each in family} - {""}) > 1
        ]
        for curve in own:
            same = (old.name for old in relatives[ticker] if _agree(old, curve, varied))
            suffix = [getattr(curve, key) for key in varied]
            curve.name = next(same, "_".join(filter(None, [ticker, *suffix])))
            renamed += [curve.name] * (curve.name != ticker)
    if renamed:
        report.notes.append(
            "A ticker with several tiers, currencies or clauses is an issuer for each: "
            f"{listed(list(dict.fromkeys(renamed)))}"
        )


def _ticker(name: str, curve: Curve) -> str:
    for detail in filter(None, (getattr(curve, key) for key in reversed(_DETAILS))):
        name = name.removesuffix(f"_{detail}")
    return name


def _agree(one: Curve, other: Curve, keys: list[str]) -> bool:
    return all(getattr(one, key) == getattr(other, key) for key in keys)


def one_each(
    curves: list[Curve], known: Mapping[str, Curve], prefer: str, report: Report
) -> list[Curve]:
    """The curves of one kind to write. The `known` ones, from the folder, count as the first."""
    chosen, lost, repeats = dict(known), defaultdict(list), 0
    for curve in curves:
        first = chosen.setdefault(curve.name, curve)
        if first is curve:
            continue
        if _same(first, curve):
            repeats += 1
            continue
        if not prefer:
            can_name = first.label != curve.label and first.label and first.source == curve.source
            raise InputError(
                f"{curve.name} has different {curve.kind} in {_origin(first)} and "
                f"{_origin(curve)}; give {'--curve with one of these, or ' if can_name else ''}"
                "--prefer first or --prefer last"
            )
        winner, loser = (first, curve) if prefer == "first" else (curve, first)
        chosen[curve.name] = winner
        lost[f"{curve.kind} in {_origin(winner)} over those in {_origin(loser)}"].append(curve.name)
    report.notes += [f"Preferred the {what} for {listed(names)}" for what, names in lost.items()]
    if repeats:
        report.notes.append(f"Curves of {curves[0].kind} that were given twice alike: {repeats:,}")
    return [curve for name, curve in chosen.items() if curve is not known.get(name)]


def _same(one: Curve, other: Curve) -> bool:
    return set(one.quotes) == set(other.quotes) and other.recovery in (None, one.recovery)


def _origin(curve: Curve) -> str:
    return f"{curve.source} ({curve.label})" if curve.label else curve.source
