"""Which column a header means: its spellings, its synonyms and its near misses."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

from jaxcredit.dates.when import parse_time
from jaxcredit.errors import InputError
from jaxcredit.tables.vocabulary import is_spelt_in_words, within

_BRACKETED = re.compile(r"(.*)[(\[] ?(?:in )?(%|bps?|pct|percent|decimal) ?[)\]]", re.IGNORECASE)
_TRAILING = re.compile(r"(.*?)(?:[ _]in)?(?:[ _]?(%)|[ _](bps?|pct|percent))", re.IGNORECASE)
_REMARK = re.compile(r"[(\[].*")
_TENOR = r"(\d[\d.]* ?(?:y|yrs?|years?|m|mos?|months?|w|wks?|weeks?|d|days?)(?: ?\d+m)?)"
_QUOTED = re.compile(
    rf"([a-z _-]*){_TENOR}(?:[ _-]([a-z _]+))?|(\d+(?:[.,]\d+)?|\d{{4}}-\d\d-\d\d)"
)
OWN_PREFIX = "input_"  # marks a column as the user's own, whatever it looks like
_NO_SLIPS = ("zspread", "gspread", "ispread", "tspread", "filing")  # though near a column
_LONGEST = 200  # letters of a header that may be more than a name


def split_header(header: object) -> tuple[str, str]:
    """A column's name, and the unit that its header gives in brackets."""
    text = " ".join(str(header).split())
    match = _BRACKETED.fullmatch(text)
    name, unit = match.groups() if match else (text, "")
    return re.sub(r"[\s\-]+", "_", name.strip()).lower(), _unit(unit)


class TenorHeader(NamedTuple):
    """The header of a wide table's column, such as `Spread5y (bp)`."""

    word: str  # what goes with the tenor, if anything
    tenor: str
    unit: str


def tenor_header(header: object) -> TenorHeader | None:
    """The parts of a header such as `5Y`, `Spread5y` or `1 Mo`; `None` if it has no tenor."""
    text, unit = _without_unit(header)
    if not (match := _QUOTED.fullmatch(text.lower())):
        return None
    before, tenor, after, bare = match.groups("")
    tenor = re.sub(r" ?([a-z])[a-z]* ?", r"\1", tenor).upper() or bare.replace(",", ".")
    try:
        parse_time(tenor)
    except ValueError:
        return None
    return TenorHeader(_key(before + after), tenor, unit)


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table. Other columns are the user's own."""

    name: str
    words: tuple[str, ...] = ()  # columns of names and choices
    values: tuple[str, ...] = ()  # columns of numbers, times and schedules
    synonyms: Mapping[str, Iterable[str]] = field(default_factory=dict)  # of any table's columns
    # Headers that are taken for a column only where no other is, having other meanings too.
    stand_ins: Mapping[str, Iterable[str]] = field(default_factory=dict)
    # If it may be wide: the words that go with a tenor, and the instrument that each implies.
    quoted: Mapping[str, str] = field(default_factory=dict)
    is_matrix: bool = False  # whether every column may hold values
    mapped: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by the user's mapping
    ignored: Sequence[str] = ()  # likewise

    def including(self, words: Iterable[str] = (), values: Iterable[str] = ()) -> Self:
        """With more columns."""
        return replace(self, words=(*self.words, *words), values=(*self.values, *values))

    def columns(self, headers: Iterable[object]) -> list[tuple[str, str]]:
        """The column that each header means, and its unit."""
        headers = list(headers)
        if not self.mapped and not self.ignored:
            return self._columns(headers)
        keys = list(map(header_key, headers))
        found: dict[int, tuple[str, str]] = {}
        for name, theirs in self.mapped.items():
            exact = (headers.index(each) for each in theirs if each in headers)
            alike = (keys.index(key) for key in map(header_key, theirs) if key in keys)
            if (place := next(chain(exact, alike), None)) is not None:
                found[place] = name, self.unit(headers[place])
        taken, ignored = [name for name, _ in found.values()], set(map(header_key, self.ignored))
        rest = [k for k, key in enumerate(keys) if k not in found and key not in ignored]
        others = self._columns([*(headers[k] for k in rest), *taken])
        found |= {k: each for k, each in zip(rest, others, strict=False) if each[0] not in taken}
        return [
            found.get(k) or (OWN_PREFIX + split_header(header)[0], "")
            for k, header in enumerate(headers)
        ]

    def _columns(self, headers: Sequence[object]) -> list[tuple[str, str]]:
        bare = [_without_unit(header) for header in headers]
        sure = [self._sure.get(_key(text)) for text, _ in bare]
        unsure = {key: name for key, name in self._unsure.items() if name not in sure}
        names = (name or unsure.get(_key(text)) for name, (text, _) in zip(sure, bare, strict=True))
        return [
            (name, unit) if name else split_header(header)
            for header, name, (_, unit) in zip(headers, names, bare, strict=True)
        ]

    def tenor(self, header: object) -> TenorHeader | None:
        """The parts of a header, if it is that of a wide table's quotes."""
        found = tenor_header(header) if self.quoted else None
        return found if found and found.word in self.quoted else None

    def is_nearly_tenor(self, header: object) -> bool:
        """Whether a header looks like a slip for that of a wide table's quotes."""
        if found := tenor_header(header):
            is_near = any(_is_near(found.word, word) for word in self.quoted)
            return is_near and found.word not in self.quoted
        word = re.match(r"([a-z]*)\d", _key(str(header)))
        return bool(word and word[1] in self.quoted)

    def holds_values(self, header: object, column: str) -> bool:
        """Whether a column has numbers or times."""
        return self.is_matrix or column in self.values or bool(self.tenor(header))

    def name_in(self, header: object) -> str:
        """A header without its unit."""
        return _without_unit(header)[0]

    def unit(self, header: object) -> str:
        """The unit that a header may give."""
        return _without_unit(header)[1]

    def recognised(self, cells: Iterable[object]) -> int:
        """How many different cells of a row would be known as headers."""
        keys = {_key(_without_unit(cell)[0]): cell for cell in cells}
        named = set(map(header_key, chain(self.ignored, *self.mapped.values())))
        return sum(
            key in self._sure
            or header_key(cell) in named
            or key in self._unsure
            or (not key.isdigit() and bool(self.tenor(cell)))
            for key, cell in keys.items()
        )

    def check_spelling(self, source: str, found: Mapping[str, Sequence[object]]) -> None:
        """Refuse a header that is nearly that of an absent column, which would get its default."""
        absent = {key: name for key, name in self._sure.items() if name not in found}
        for column, (header, _) in found.items():
            if column in self._sure.values():
                continue
            key = _key(_REMARK.sub("", _without_unit(header)[0]))
            slips = not is_spelt_in_words(header) and key not in _NO_SLIPS
            near = (name for k, name in absent.items() if k == key or (slips and _is_near(key, k)))
            if name := next(near, None):
                raise InputError(
                    f"{source}: there is no column {name!r}; rename {str(header)!r} if that is it, "
                    "or else give it a less similar name"
                )

    @cached_property
    def _sure(self) -> dict[str, str]:
        own = {_key(name): name for name in (*self.words, *self.values)}
        return self._spellings(self.synonyms) | own

    @cached_property
    def _unsure(self) -> dict[str, str]:
        return self._spellings(self.stand_ins)

    def _spellings(self, others: Mapping[str, Iterable[str]]) -> dict[str, str]:
        names = (*self.words, *self.values)
        return {_key(other): name for name in names for other in others.get(name, ())}


def header_key(header: object) -> str:
    """A header as it is compared with one that a mapping names."""
    return re.sub(r"[^\w%#]+|_", "", str(header)).casefold()


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text).casefold()


def _unit(text: str) -> str:
    return "%" if text.lower() in ("pct", "percent") else text.lower()


def _without_unit(header: object) -> tuple[str, str]:
    text = " ".join(str(header)[:_LONGEST].split())
    match = _BRACKETED.fullmatch(text) or _TRAILING.fullmatch(text)
    return (match[1].strip(), _unit(match[match.lastindex or 0])) if match else (text, "")


def _is_near(key: str, known: str) -> bool:
    """One slip of the fingers away, or two in a long name. Short words differ by less."""
    if len(known) < 4 or key == known:
        return key == known
    if len(known) == len(key) == 4 and sorted(key) != sorted(known):  # side and size
        return False
    return within(key, known, 1 if len(known) < 10 else 2)
