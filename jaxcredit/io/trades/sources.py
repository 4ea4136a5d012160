"""Which files hold trades, in which layout, and what each gives."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import Element

from jaxcredit.dates.spellings import parse_date
from jaxcredit.errors import InputError
from jaxcredit.io.trades import fpml, ore, strata
from jaxcredit.io.trades.bonds import Named
from jaxcredit.io.trades.flat import FLAT, FlatLayout, flat_layout
from jaxcredit.io.trades.mapped import MappedTable
from jaxcredit.io.trades.rules import with_rules
from jaxcredit.io.vendors.records import Report
from jaxcredit.io.xml import is_xml, read_xml
from jaxcredit.tables.mapping import ColumnMapping
from jaxcredit.tables.table import SOURCE

if TYPE_CHECKING:
    import pandas as pd

NO_PARTY = "--party had no effect, since no file is an FpML confirmation"
_TITLE = 2048  # bytes
_AS_OF = re.compile(
    r"(?im)^(.*?)as (?:of|at)(?: date)?\W+([a-z]+\.? \d\d?, ?\d{4}|\d+[-/. ]\w+[-/. ]\d+)"
)


class Reading(NamedTuple):
    """What the user says about the files of trades."""

    party: str | None
    mapping: ColumnMapping | None
    dayfirst: bool | None


@dataclass
class Found:
    """The tables of some files, by what they hold."""

    converted: list[Named] = field(default_factory=list)  # already in our layout and spelling
    blotters: list[Named] = field(default_factory=list)
    trades: list[Named] = field(default_factory=list)  # this and the rest are in flat layouts
    positions: list[Named] = field(default_factory=list)
    prices: list[Named] = field(default_factory=list)
    calls: list[Named] = field(default_factory=list)


class TradeSource:
    """A file or a DataFrame that may hold trades."""

    def __init__(
        self, given: "Path | pd.DataFrame", name: str, reading: Reading, rows: int | None = None
    ) -> None:
        self.given, self.name, self._reading = given, name, reading
        self.blotter = MappedTable(given, reading.mapping, reading.dayfirst, rows)
        is_file = isinstance(given, Path)
        self.root = read_xml(given) if is_file and is_xml(given) else None
        self.headers = self.blotter.headers() if self.root is None else []
        self.is_strata = is_file and strata.recognises(self.headers)
        self.flat = None if self.is_strata else flat_layout(self.headers, reading.mapping)

    @property
    def is_vendors(self) -> bool:
        """Whether it has a layout other than ours, which needs no mapping."""
        return self.root is not None or self.is_strata or self.flat is not None

    @property
    def stated_date(self) -> datetime.date | None:
        """The day that the title of a vendor's text file says that it is as of."""
        if self.flat is None or not isinstance(self.given, Path):
            return None
        with self.given.open("rb") as file:
            title = file.read(_TITLE).replace(b"\0", b"").decode("latin-1")
        found = _AS_OF.findall(title)
        days = {day for label, day in found if "holding" in label.lower()} or {x for _, x in found}
        with suppress(ValueError):  # there is none, or it could be either of two days
            (day,) = days
            return parse_date(day, self._reading.dayfirst)
        return None

    def flat_table(self, layout: FlatLayout, report: Report) -> "pd.DataFrame":
        """The table in our columns, after the layout's rules."""
        own, dayfirst = self._reading.mapping, self._reading.dayfirst
        if own is not None:
            own.check_headers(self.headers, self.name)
        blotter = MappedTable(self.given, layout.under(own), dayfirst, layout=FLAT)
        return with_rules(self._whole(blotter, report), layout.rules, self.name, report)

    def own_table(self, report: Report) -> "pd.DataFrame":
        """The table, if it is in our layout or mapped to it."""
        return self._whole(self.blotter, report)

    def _whole(self, blotter: MappedTable, report: Report) -> "pd.DataFrame":
        (frame,) = blotter
        frame.attrs[SOURCE] = self.name
        report.left_out[self.name].update(blotter.left_out)
        return frame


def read_sources(sources: list[TradeSource], party: str | None, report: Report) -> Found:
    """The tables of these files. ORE's portfolios and reference data are read together."""
    found, documents = Found(), list[tuple[str, Element]]()
    for source in sources:
        name, root = source.name, source.root
        if root is not None and (ore.recognises(root) or ore.recognises_reference(root)):
            documents.append((name, root))
            continue
        said = len(report.read)
        if root is not None and fpml.recognises(root):
            layout, kept, frame = "FpML", found.converted, fpml.read(name, root, party, report)
        elif root is not None:
            raise InputError(
                f"{name}: its root is <{root.tag}>, so it is not an ORE portfolio, ORE's reference "
                "data or an FpML confirmation"
            )
        elif source.is_strata and isinstance(source.given, Path):
            layout, kept = "Strata trades", found.converted
            frame = strata.read(source.given, report)
        elif flat := source.flat:
            layout, kept = flat.name, getattr(found, flat.role)
            frame = source.flat_table(flat, report)
            report.notes += [f"{name}: {flat.note}"] * bool(flat.note)
        else:
            layout, kept, frame = "trades", found.blotters, source.own_table(report)
        kept.append(Named(name, frame))
        if len(report.read) == said:
            report.read.append(f"{name}: {layout}, {len(frame):,} row{'s' * (len(frame) != 1)}")
    if documents:
        found.converted.append(Named(documents[0][0], ore.read(documents, report)))
    if party is not None and not any(
        x.root is not None and fpml.recognises(x.root) for x in sources
    ):
        report.notes.append(NO_PARTY)
    return found
