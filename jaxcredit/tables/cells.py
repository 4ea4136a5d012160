"""The kinds of cell. Each parses one value, or raises `ValueError` with the cause."""

import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from jaxcredit.dates.calendars import CALENDAR_SYNONYMS, CALENDARS
from jaxcredit.dates.day_counts import DAY_COUNT_SYNONYMS, DAY_COUNTS
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.dates.when import MISSING, Clock, Time, When, parse_time
from jaxcredit.errors import InputError
from jaxcredit.tables.numerals import (
    parse_fraction,
    parse_number,
    parse_thirty_seconds,
    split_multiple,
)

UNITS = {"%": 100.0, "bp": 1e4, "bps": 1e4, "decimal": 1.0}
_UNSEEN = " \0\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
MAX_SCHEDULE = 20_000
MAX_PADDED = 100_000_000  # entries of a column of schedules, each as long as its longest


class Cell(Protocol):
    """A kind of cell."""

    def parse(self, value: Any, unit: str = "") -> Any:
        """Read a value that is not empty. `unit` comes from the column's header."""

    def pack(self, values: Sequence[Any]) -> Any:
        """Parsed values as something that an array of rows can index. `None` is an empty cell."""


def parse_option(name: str, value: Any, cell: Cell) -> Any:
    """An argument that is written as a cell would be. Raises `InputError` with its name."""
    try:
        return cell.parse(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a few of them."""
    known = list(known)
    if close := difflib.get_close_matches(word, known, n=1, cutoff=0.75):
        return f"; did you mean {close[0]!r}?"
    return f"; use one of {', '.join(known)}" if 0 < len(known) <= 30 else ""


def squash(text: object) -> str:
    """Text without its letter case, spaces or punctuation."""
    return re.sub(r"[\s_\-./()]+", "", str(text)).casefold()


@dataclass(frozen=True)
class Number:
    """A decimal within bounds. From `absurd` up it needs a unit, since one was surely meant."""

    low: float = -math.inf
    high: float = math.inf
    absurd: float = math.inf
    per: float = 1.0  # 100 for a price, where 101% means 101
    never: bool = False  # whether `none` is allowed, and read as NaN

    def parse(self, value: Any, unit: str = "") -> float:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            number = float(str(value)) if isinstance(value, int) else float(value)  # no overflow
        elif found := parse_number(str(value)):
            number, unit = found[0], found[1] or unit
        elif found := self._as_traders_write(str(value)):
            number, unit = found
        elif self.never and squash(value) == "none":
            return math.nan
        else:
            raise ValueError(f"{str(value)!r} is not a number")
        if not math.isfinite(number):
            raise ValueError(f"{value} is not a finite number")
        if not unit and abs(number) >= self.absurd:
            raise ValueError(
                f"{number:g} is absurd as a decimal ({number:.0%}); "
                f"write {number:g}% or {number:g}bp if that is meant"
            )
        number = self.scaled(number, unit)
        if not self.low <= number <= self.high:
            side, bound = (
                ("below the least", self.low)
                if number < self.low
                else ("above the most", self.high)
            )
            raise ValueError(f"{number:g} is {side} that is allowed, {bound:g}")
        return number

    def _as_traders_write(self, text: str) -> tuple[float, str] | None:
        """Only prices and rates are written in fractions, and both are then in percent."""
        is_price = self.per == 100
        number = parse_fraction(text.rstrip("% "))
        if number is None and is_price:
            number = parse_thirty_seconds(text)
        return (number, "%") if number and (is_price or self.absurd < math.inf) else None

    def scaled(self, number: Any, unit: str) -> Any:
        """A number in `unit` as a decimal."""
        return number / (UNITS[unit] / self.per) if unit else number

    def accepts(self, plain: Floats, unit: str) -> np.ndarray:
        """Where `parse` would take these numbers."""
        scaled = self.scaled(plain, unit)
        return (
            (np.abs(plain) < (math.inf if unit else self.absurd))
            & (scaled >= self.low)
            & (scaled <= self.high)
        )

    def pack(self, values: Sequence[float | None]) -> Floats:
        return np.array(values, dtype=float)


class Amount(Number):
    """A sum of money, which may be written as `10MM`, `5m` or `250k`."""

    def parse(self, value: Any, unit: str = "") -> float:
        text, multiple = split_multiple(value) if isinstance(value, str) else (value, 1.0)
        found = parse_number(text) if multiple > 1 else None
        return super().parse(found[0] * multiple if found and not found[1] else value, unit)


@dataclass(frozen=True)
class Choice:
    """One of a few words, in any letter case and spacing."""

    words: tuple[str, ...]
    synonyms: Mapping[str, str] = field(default_factory=dict)

    def parse(self, value: Any, unit: str = "") -> str:
        known = {
            squash(key): word
            for key, word in [*self.synonyms.items(), *zip(self.words, self.words, strict=True)]
        }
        if squash(value) not in known:
            raise ValueError(f"{str(value)!r} is not known{suggestion(str(value), self.words)}")
        return known[squash(value)]

    def pack(self, values: Sequence[str | None]) -> np.ndarray:
        return np.array([value or "" for value in values], dtype=str)


class Text:
    """An identifier."""

    def parse(self, value: Any, unit: str = "") -> str:
        whole = isinstance(value, float) and value.is_integer()
        text = str(int(value) if whole else value).strip().strip(_UNSEEN)
        return unicodedata.normalize("NFC", text)  # an accent may be stored in two ways

    def pack(self, values: Sequence[str | None]) -> np.ndarray:
        return np.array([value or "" for value in values], dtype=object)


class Frequency:
    """Payments a year, which must cut it into whole months."""

    _WORDS = Choice(
        ("1", "2", "3", "4", "6", "12"),
        {
            **dict.fromkeys(("annual", "annually", "yearly", "A", "1Y", "12M"), "1"),
            **dict.fromkeys(("semiannual", "semiannually", "semi", "S", "SA", "6M"), "2"),
            **dict.fromkeys(("quarterly", "Q", "3M"), "4"),
            **dict.fromkeys(("monthly", "M", "1M"), "12"),
        },
    )

    def parse(self, value: Any, unit: str = "") -> float:
        text = re.sub(r"^P(?=\d)", "", Text().parse(value).removesuffix(".0"))
        if not re.fullmatch(r"[A-Za-z\- ]+|\d+[MYmy]?", text):
            raise ValueError(f"{text!r} is not one of {', '.join(self._WORDS.words)}")
        return float(self._WORDS.parse(text))

    def pack(self, values: Sequence[float | None]) -> Floats:
        return np.array(values, dtype=float)


class Moment:
    """A date, a tenor or a number of years."""

    def parse(self, value: Any, unit: str = "") -> Time:
        return parse_time(value)

    def pack(self, values: Sequence[Time | None]) -> When:
        return When.of(np.reshape([value or (MISSING, 0.0) for value in values], (-1, 2)))


@dataclass(frozen=True)
class Schedules:
    """A schedule for each row, padded. A plain number is one value with no time."""

    when: When
    values: Any  # NumPy or JAX, and zero on padding
    used: np.ndarray
    is_set: np.ndarray  # false for `none`, which ends a right

    def __getitem__(self, index: Any) -> Self:
        counts = self._counts[index]
        width = slice(max(int(counts.max(initial=0)), 1))
        _check_padding(len(counts), width.stop)
        return type(self)(
            self.when[:, width][index],
            self.values[:, width][index],
            self.used[:, width][index],
            self.is_set[:, width][index],
        )

    @cached_property
    def _counts(self) -> np.ndarray:
        return self.used.sum(axis=1)

    @property
    def given(self) -> np.ndarray:
        """The rows that have a schedule or a number."""
        return self.used[:, 0]

    @property
    def is_constant(self) -> np.ndarray:
        """The rows that have at most one value."""
        return self.used.sum(axis=1) <= 1

    def times(self, clock: Clock) -> Floats:
        """When each value starts to hold: from always if it has no time, and never on padding."""
        return np.where(
            self.used, np.where(self.when.given, clock.time(self.when), -np.inf), np.inf
        )

    def in_order(self, clock: Clock) -> np.ndarray:
        """The rows whose times increase."""
        times = self.times(clock)
        return np.all((times[:, 1:] > times[:, :-1]) | ~self.used[:, 1:], axis=1)

    def entry(self, clock: Clock, times: Floats) -> np.ndarray:
        """The entry that holds at each of a row's `times`, or -1 before the first."""
        return np.sum(self.times(clock)[:, None, :] <= times[..., None] + SAME_TIME, axis=-1) - 1

    def at(self, clock: Clock, times: Floats) -> Any:
        """The value at each of a row's `times`. The first value also holds before its time."""
        return self.values[np.arange(len(times))[:, None], self.entry(clock, times).clip(min=0)]


def _check_padding(rows: int, longest: int) -> None:
    if rows * longest > MAX_PADDED:
        raise InputError(
            f"{rows:,} rows beside a schedule of {longest:,} entries exceed the limit of "
            f"{MAX_PADDED:,} entries; put the rows with long schedules in a table of their own"
        )


Entries = tuple[tuple[Time, Any], ...]


@dataclass(frozen=True)
class Schedule:
    """`when:value;when:value`, a mapping, or a plain number."""

    number: Number

    def split(self, value: Any) -> Entries:
        """The entries, with their times parsed and their values as they were given."""
        if isinstance(value, Mapping):
            pairs = list(value.items())
        elif isinstance(value, str) and ":" in value:
            parts = [part.rpartition(":") for part in value.split(";") if part.strip()]
            if lone := [part[2].strip() for part in parts if not part[1]]:
                raise ValueError(
                    f"{lone[0]!r} has no time; write a schedule as when:value;when:value"
                )
            pairs = [(when, number) for when, _, number in parts]
        else:
            return ((Time(MISSING, 0.0), value),)
        if not 0 < len(pairs) <= MAX_SCHEDULE:
            raise ValueError(f"a schedule needs 1 to {MAX_SCHEDULE:,} entries, not {len(pairs):,}")
        entries = [(parse_time(when), number) for when, number in pairs]
        if len({time.kind for time, _ in entries}) == 1:
            entries.sort(key=lambda entry: entry[0])
        return tuple(entries)

    def parse(self, value: Any, unit: str = "") -> Entries:
        return tuple((time, self.number.parse(number, unit)) for time, number in self.split(value))

    def pack(self, values: Sequence[Entries | None]) -> Schedules:
        counts = np.array([len(entries or ()) for entries in values], dtype=int)
        _check_padding(len(counts), int(counts.max(initial=1)))
        used = np.arange(counts.max(initial=1)) < counts[:, None]
        table = np.zeros((*used.shape, 3))
        table[used] = np.reshape(
            [(*time, number) for entries in values for time, number in entries or ()], (-1, 3)
        )
        return Schedules(
            When.of(table[..., :2]),
            np.nan_to_num(table[..., 2]),
            used,
            used & ~np.isnan(table[..., 2]),
        )

    def constants(self, numbers: Floats) -> Schedules:
        """Plain numbers, NaN where a cell is empty, packed as schedules."""
        used = ~np.isnan(numbers)[:, None]
        return Schedules(
            When.of(np.zeros((*used.shape, 2))), np.nan_to_num(numbers)[:, None], used, used
        )


RATE = Number(-1, 10, absurd=1)
SPREAD = Number(0, 100, absurd=5)
PRICE = Number(0, per=100)
YES_NO = Choice(
    ("yes", "no"), {"true": "yes", "y": "yes", "1": "yes", "false": "no", "n": "no", "0": "no"}
)
DAY_COUNT = Choice(DAY_COUNTS, DAY_COUNT_SYNONYMS)
CALENDAR = Choice(CALENDARS, CALENDAR_SYNONYMS)
