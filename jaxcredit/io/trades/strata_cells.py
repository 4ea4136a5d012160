"""The cells of one row of Strata's trade CSV."""

import datetime
import re
from collections.abc import Mapping

from jaxcredit.dates.spellings import parse_date
from jaxcredit.io.trades import confirmed_dates as dates
from jaxcredit.io.trades.confirmed import TermError, checked_date, number, rate_text
from jaxcredit.tables.cells import squash


class Cells:
    """The filled cells by header, in any letter case. It remembers which have been asked for."""

    def __init__(self, cells: Mapping[str, str]) -> None:
        self._cells = {squash(header): (header, cell) for header, cell in cells.items() if cell}
        self._asked: set[str] = set()

    def unread(self) -> list[str]:
        """The headers of the filled cells that nothing has asked for."""
        return [header for key, (header, _) in self._cells.items() if key not in self._asked]

    def text(self, header: str) -> str:
        """A cell, which may be empty."""
        self._asked.add(squash(header))
        return self._cells.get(squash(header), ("", ""))[1]

    def needed(self, header: str) -> str:
        """A cell that must be filled."""
        if found := self.text(header):
            return found
        raise TermError(f"{header} is missing")

    def word(self, header: str, meanings: Mapping[str, str]) -> str:
        """The meaning of one of a few words."""
        if squash(found := self.needed(header)) not in meanings:
            raise TermError(f"{header} {found!r} is not known")
        return meanings[squash(found)]

    def only(self, header: str, *usual: str) -> None:
        """Refuse any value but those that mean the contract which we price."""
        if (found := self.text(header)) and squash(found) not in map(squash, usual):
            raise TermError(f"{header} of {found} is not supported")

    def number(self, header: str, unit: str = "") -> float:
        """A number, which may have commas between thousands, and brackets if it is negative."""
        found = re.sub(r"^\((.*)\)$", r"-\1", self.needed(header)).removesuffix(unit)
        if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", found) and not unit:
            found = found.replace(",", "")
        return number(found, header)

    def percent(self, header: str) -> str:
        """A percentage, as a rate of ours."""
        if abs(percent := self.number(header, "%")) > 100:
            raise TermError(f"{header} of {percent:g} is too large for a percentage")
        return rate_text(percent / 100)

    def date(self, header: str) -> datetime.date:
        """A date. Strata puts the day before the month."""
        found = self.needed(header)
        try:
            if re.fullmatch(r"\d{8}", found):
                date: datetime.date | None = datetime.date.fromisoformat(found)
            else:
                date = parse_date(found, dayfirst=True)
        except ValueError:
            date = None
        month = re.fullmatch(r"\d\d?/(\d\d?)/\d+", found)
        if date and month and int(month[1]) != date.month:
            raise TermError(f"{header} {found!r} does not have the day first, as Strata's dates do")
        return checked_date(date, found, header)

    def adjustment(self, prefix: str, default: dates.Adjustment) -> dates.Adjustment:
        """The rule in the columns `Convention` and `Calendar` after a prefix."""
        convention, calendar = (self.text(f"{prefix} {x}") for x in ("Convention", "Calendar"))
        if not convention and not calendar:
            return default
        if not convention or not (calendar or squash(convention) in ("noadjust", "none")):
            raise TermError(f"{prefix} Convention and {prefix} Calendar are needed together")
        return dates.adjustment(convention, [name.strip() for name in calendar.split("+")])
