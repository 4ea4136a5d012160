"""A mapping from the columns, units and words of someone's table to ours."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from jaxcredit.errors import InputError
from jaxcredit.tables.cells import Text, suggestion
from jaxcredit.tables.headers import OWN_PREFIX, Layout, header_key
from jaxcredit.tables.numerals import MULTIPLES, parse_number
from jaxcredit.tables.table import READ_ERROR, SOURCE, WRITTEN_HEADERS

if TYPE_CHECKING:
    import pandas as pd

_SECTIONS = ("ignore", "columns", "units", "constants", "words")
_UNITS = {"%": "%", "percent": "%", "pct": "%", "bp": "bp", "bps": "bp", "decimal": "decimal"}


@dataclass(frozen=True)
class ColumnMapping:
    """The sections of a `--map` file. Their keys are our columns, and `ignore` lists theirs."""

    source: str = "mapping"
    ignore: tuple[str, ...] = ()
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the first found is used
    units: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)  # for cells that are empty
    words: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    is_strict: bool = True  # whether a column that it names must be in the table

    @classmethod
    def parse(cls, given: object, layout: Layout, source: str = "mapping") -> Self:
        """From a dict in the form of the file. Raises `InputError` with all its faults."""
        if not isinstance(given, Mapping):
            raise InputError(f"{source}: expected a dict or a TOML file, not {given!r}")
        known = sorted({*layout.words, *layout.values})
        faults = [
            f"{key!r} is not a section{suggestion(str(key), _SECTIONS)}"
            for key in given
            if key not in _SECTIONS
        ]
        sections: dict[str, dict[str, Any]] = {}
        for name in _SECTIONS[1:]:
            section = given.get(name, {})
            if not isinstance(section, Mapping):
                faults.append(f"[{name}] must be a table of our columns")
                section = {}
            for key in [key for key in section if key not in known]:
                hint = suggestion(str(key), known)
                if key == "ignore":
                    hint = "; put ignore above the first section"
                elif name == "columns" and section[key] in known:
                    hint = f'; write ours first, as {section[key]} = "{key}"'
                faults.append(f"[{name}] {key!r} is not a column of {layout.name}{hint}")
            sections[name] = dict(section)
        units = {name: str(unit).strip().lower() for name, unit in sections["units"].items()}
        faults += [
            f"[units] {name}: {unit!r} is not one of %, bp, decimal, thousands, millions"
            for name, unit in units.items()
            if unit not in _UNITS and unit not in MULTIPLES
        ]
        faults += [
            f'[words.{name}] must be a table, such as P = "buy"'
            for name, words in sections["words"].items()
            if not isinstance(words, Mapping)
        ]
        if faults:
            raise InputError(f"{source}: {'; '.join(faults)}")
        columns = {name: _listed(theirs) for name, theirs in sections["columns"].items()}
        ignore = _listed(given.get("ignore", ()))
        return cls(source, ignore, columns, units, sections["constants"], sections["words"])

    def layout(self, layout: Layout) -> Layout:
        """The layout by which a file is read, so that its header, numbers and dates are found."""
        return replace(layout, mapped=self.columns, ignored=self.ignore)

    def apply(self, frame: "pd.DataFrame", layout: Layout) -> "pd.DataFrame":
        """The table with our headers and words. Messages still give its own headers.

        A column that is ignored, or that a mapped one displaces, gets `input_` before its header.
        """
        import pandas as pd

        headers, mapped = list(frame.columns), self.layout(layout)
        read = dict(zip(headers, mapped.columns(headers), strict=True))
        header_of = {name: header for header, (name, _) in read.items()}
        self._check_found(frame, header_of)
        columns: dict[Any, pd.Series] = {}
        written = dict(frame.attrs.get(WRITTEN_HEADERS, {}))
        for header, (name, unit) in read.items():
            cells, label = frame[header], header
            if name.startswith(OWN_PREFIX):
                label = header if str(header).startswith(OWN_PREFIX) else f"{OWN_PREFIX}{header}"
            elif name != READ_ERROR:
                cells = self._filled(name, _translated(cells, self.words.get(name, {})))
                unit = self.units.get(name, unit)
                if unit in MULTIPLES:
                    cells, unit = _multiplied(cells, MULTIPLES[unit]), ""
                if name in self.columns or name in self.units:
                    label = f"{name} ({_UNITS[unit]})" if unit else name
            if label in columns:
                raise InputError(f"{self.source}: two columns would be called {label!r}")
            columns[label] = cells
            written |= {label: written.get(header, header)} if label != header else {}
        for name in [name for name in self.constants if name not in header_of]:
            empty = pd.Series(None, index=frame.index, dtype=object)
            cells, unit = self._filled(name, empty), self.units.get(name, "")
            if unit in MULTIPLES:
                cells, unit = _multiplied(cells, MULTIPLES[unit]), ""
            columns[f"{name} ({_UNITS[unit]})" if unit else name] = cells
        result = pd.DataFrame(columns, index=frame.index, copy=False)
        result.attrs = {**frame.attrs, WRITTEN_HEADERS: written}
        return result

    def check_headers(self, headers: list[str], source: str) -> None:
        """Raise `InputError` if the mapping names a column that is not among these."""
        if faults := self._absent(headers):
            raise InputError(f"{source}, mapped by {self.source}: {'; '.join(faults)}")

    def _absent(self, headers: list[str]) -> list[str]:
        keys = set(map(header_key, headers))
        return [
            f"there is no column {theirs[0]!r} for {name}{suggestion(theirs[0], headers)}"
            for name, theirs in self.columns.items()
            if not keys.intersection(map(header_key, theirs))
        ]

    def _filled(self, name: str, cells: "pd.Series") -> "pd.Series":
        if name not in self.constants or not cells.hasnans:
            return cells
        return cells.astype(object).where(cells.notna(), self.constants[name]).infer_objects()

    def _check_found(self, frame: "pd.DataFrame", header_of: Mapping[str, Any]) -> None:
        """A slip in a mapping would otherwise leave a column unread, or read in the wrong unit."""
        if not self.is_strict:
            return
        faults = self._absent([str(header) for header in frame.columns])
        faults += [
            f"no column is read as {name}, which has {section}; name one under [columns]"
            for section, names in (("a unit", self.units), ("words", self.words))
            for name in names
            if name not in header_of and name not in self.columns and name not in self.constants
        ]
        if faults:
            place = f"{frame.attrs.get(SOURCE, 'the table')}, mapped by {self.source}"
            raise InputError(f"{place}: {'; '.join(faults)}")


def _listed(headers: Any) -> tuple[str, ...]:
    return tuple(map(str, headers)) if isinstance(headers, list | tuple | set) else (str(headers),)


def _word(cell: object) -> str:
    return Text().parse(cell).casefold()


def _translated(cells: "pd.Series", words: Mapping[str, Any]) -> "pd.Series":
    if not words:
        return cells
    ours = {_word(theirs): word for theirs, word in words.items()}
    changed = {cell: ours.get(_word(cell), cell) for cell in cells.dropna().unique()}
    return cells.map(changed).infer_objects()


def _multiplied(cells: "pd.Series", multiple: float) -> "pd.Series":
    """Cells that are not plain numbers stay as they are, for their parser to judge."""
    if cells.dtype.kind in "iuf":
        return cells * multiple

    def scaled(cell: object) -> object:
        try:
            number, unit = parse_number(str(cell)) or (0.0, "none")
        except ValueError:
            return cell
        return cell if unit else number * multiple

    return cells.map({cell: scaled(cell) for cell in cells.dropna().unique()})
