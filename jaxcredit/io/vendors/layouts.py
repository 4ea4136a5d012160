"""The layouts of market files: which one each file has, and the curves that it gives."""

from collections import defaultdict
from typing import Protocol

from jaxcredit.errors import InputError
from jaxcredit.io.vendors import (
    histories,
    index_composites,
    isda,
    markit,
    matrix,
    ore,
    overnight,
    rated,
    spreads,
    swap_histories,
    treasury,
)
from jaxcredit.io.vendors.choosing import market_day, sound
from jaxcredit.io.vendors.options import Options, check_used
from jaxcredit.io.vendors.records import Curve, Report, listed
from jaxcredit.io.vendors.source import Source


class Layout(Protocol):
    """What the module of a layout has."""

    NAME: str

    def recognises(self, source: Source) -> bool:
        """Whether the file has this layout."""

    def days(self, source: Source) -> set[int]:
        """The dates that the file has quotes for; none if it does not say."""

    def read(self, source: Source, day: int) -> list[Curve]:
        """The curves of one date."""


LAYOUTS: tuple[Layout, ...] = (
    ore,
    markit,
    isda,
    treasury,
    overnight,
    spreads,
    matrix,
    histories,
    index_composites,
    swap_histories,
    rated,
)
_SUPPORTED = (index_composites, swap_histories)  # layouts that another file may complete
_NO_QUOTES = "it only describes instruments; import it together with the file of their quotes"


def read_curves(
    sources: list[Source], dated: dict[str, set[int]], options: Options, report: Report
) -> tuple[int, dict[str, list[Curve]]]:
    """The market's date, and in the files' order the sound curves of each kind, and the unsound."""
    layouts = [(source, layout) for source in sources if (layout := _layout(source))]
    others = [source for source in sources if all(source is not each for each, _ in layouts)]
    if not layouts:
        raise InputError(f"{others[0].name}: {_NO_QUOTES}")
    day = market_day(options.day, dated | {each.name: kind.days(each) for each, kind in layouts})
    report.market.day = day
    curves = defaultdict[str, list[Curve]](list)
    for source, layout in layouts:
        source.others = others
        given = layout.read(source, day)
        found = sound(source, given)
        curves["unsound"] += [each for each in given if each.error or not each.quotes]
        for name, table in source.tables.items():
            report.read.append(f"{source.name}: {len(table):,} rows of {name}.csv")
        if source.tables and not given:
            continue
        if not found:
            cause = report.failures[-1] if report.failures else "".join(report.remarks()[-1:])
            raise InputError(f"{source.name}: it has no quotes that can be used. {cause}".strip())
        count = sum(len(each.quotes) for each in found)
        names = listed(list(dict.fromkeys(each.name for each in found if each.name)))
        report.read.append(
            f"{source.name}: {layout.NAME}, {count:,} quotes{names and ' of '}{names}"
        )
        for each in found:
            curves[each.kind].append(each)
    report.read += [f"{each.name}: details of what is quoted" for each in others if each.is_used]
    report.notes += [f"{each.name}: {_NO_QUOTES}" for each in others if not each.is_used]
    check_used(options, report)
    return day, curves


def _layout(source: Source) -> Layout | None:
    """The layout, or none for a file that only describes what another quotes."""
    if layout := next((each for each in LAYOUTS if each.recognises(source)), None):
        return layout
    if any(each.supports(source) for each in _SUPPORTED):
        return None
    raise InputError(
        f"{source.name}: its columns ({listed(list(source.headers.values()))}) are not those of a "
        f"layout that can be imported: {'; '.join(each.NAME for each in LAYOUTS)}. "
        "A table of trades needs a type, a notional and a maturity, which --map can name"
    )
