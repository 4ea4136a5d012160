"""Elements of ORE's XML that record what was read, so that whatever was not can be refused."""

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from typing import NoReturn, TypeVar
from xml.etree.ElementTree import Element

from jaxcredit.dates.days import to_day

T = TypeVar("T")
_FLAGS = dict.fromkeys(("y", "yes", "true", "1"), True)
_FLAGS |= dict.fromkeys(("n", "no", "false", "0"), False)
_TEXT = "#text"  # recorded like an attribute
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d)\2(\d\d)")
_DAY_FIRST = re.compile(r"(\d\d)([-/.])(\d\d)\2(\d{4})")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class RefusalError(Exception):
    """Why a trade cannot be read or priced, after the path of the element at fault."""


class Node:
    """An element, which may be absent. As in ORE, an empty one counts as absent."""

    def __init__(self, element: Element | None, path: str, seen: set[object] | None = None) -> None:
        self.element, self.path = element, path
        self._seen = set() if seen is None else seen

    def __bool__(self) -> bool:
        return self.element is not None and any(text.strip() for text in self.element.itertext())

    def __getitem__(self, tag: str) -> "Node":
        """The only child with this tag."""
        found = [each for each in self.all(tag) if each]
        if len(found) > 1:
            found[0].refuse(f"it is given {len(found)} times, and only one can be priced")
        return found[0] if found else Node(None, self._below(tag), self._seen)

    def _below(self, tag: str) -> str:
        return f"{self.path}/{tag}".lstrip("/")

    def all(self, tag: str) -> list["Node"]:
        """Every child with this tag."""
        found = [] if self.element is None else self.element.findall(tag)
        self._seen.update(found)
        return [Node(each, self._below(tag), self._seen) for each in found]

    def refuse(self, cause: str) -> NoReturn:
        """Fail the trade."""
        raise RefusalError(f"{self.path}: {cause}")

    def needed(self) -> "Node":
        """This element, which must be there."""
        return self if self else self.refuse("it is missing")

    def skip(self, *tags: str) -> None:
        """Accept these children whole, as having no effect on value."""
        for child in (each.element for tag in tags for each in self.all(tag)):
            for element in [] if child is None else child.iter():
                self._seen.update(
                    [element, *((element, name) for name in (_TEXT, *element.attrib))]
                )

    def attribute(self, name: str) -> "Node":
        """An attribute, to be read like an element."""
        holder = Element(name)
        holder.text = None if self.element is None else self.element.get(name)
        self._seen.add((self.element, name))
        return Node(holder, f"{self.path}/@{name}")

    def unread(self) -> Iterator[str]:
        """The paths of the elements and attributes that hold something and were not read."""
        if self.element is None:
            return
        if (self.element.text or "").strip() and (self.element, _TEXT) not in self._seen:
            yield self.path or self.element.tag
        for name, value in self.element.attrib.items():
            if value.strip() and "}" not in name and (self.element, name) not in self._seen:
                yield self._below(f"@{name}")
        for element in self.element:
            child = Node(element, self._below(element.tag), self._seen)
            if element in self._seen:
                yield from child.unread() if child else ()
            elif child or any(each.attrib for each in element.iter()):
                yield child.path

    @property
    def text(self) -> str:
        """The element's own text."""
        self._seen.add((self.element, _TEXT))
        return "" if self.element is None else (self.element.text or "").strip()

    def number(self, default: float | None = None) -> float:
        """A finite number, which is needed unless it has a default."""
        if not self and default is not None:
            return default
        if not _NUMBER.fullmatch(self.needed().text) or not math.isfinite(float(self.text)):
            self.refuse(f"{self.text!r} is not a number")
        return float(self.text)

    def count(self, default: int | None = None) -> int:
        """A number of days."""
        if (value := self.number(default)) % 1 or not 0 <= value <= 366:
            self.refuse(f"{self.text!r} is not a number of days")
        return int(value)

    def day(self) -> int:
        """A date. One that ends in its year starts with its day, as ORE reads it."""
        text = self.needed().text
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = map(int, match.group(1, 3, 4))
        elif match := _DAY_FIRST.fullmatch(text):
            year, month, day = map(int, match.group(4, 3, 1))
        else:
            year = month = day = 0
        try:
            if 1900 < year < 2200:
                return to_day(datetime.date(year, month, day))
        except ValueError:
            pass
        return self.refuse(f"{text!r} is not a date such as 2025-06-20")

    def months(self) -> int:
        """A tenor of years and months."""
        match = re.fullmatch(r"(?:(\d{1,3})Y)?(?:(\d{1,4})M)?", self.needed().text.upper())
        if not match or not (months := 12 * int(match[1] or 0) + int(match[2] or 0)):
            self.refuse(f"{self.text!r} is not a tenor in months or years")
        return months

    def word(self, meanings: Mapping[str, T], default: T | None = None) -> T:
        """The meaning of one of some words, in any letter case."""
        if not self and default is not None:
            return default
        text = self.needed().text.lower()
        for word, meaning in meanings.items():
            if word.lower() == text:
                return meaning
        known = f"; it must be {' or '.join(meanings)}" if len(meanings) < 9 else ""
        return self.refuse(f"{self.text!r} cannot be priced{known}")

    def only(self, *words: str) -> None:
        """Refuse anything but these words, or nothing."""
        self.word(dict.fromkeys(words, True), True)

    def flag(self, default: bool | None = None) -> bool:
        """Yes or no."""
        return self.word(_FLAGS, default)

    def expect(self, value: bool | float) -> None:
        """Refuse anything but this value, or nothing."""
        if (self.flag(value) if isinstance(value, bool) else self.number(value)) != value:
            self.refuse(f"{self.text!r} cannot be priced; it must be {str(value).lower()}")
