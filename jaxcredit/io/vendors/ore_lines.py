"""The lines of an ORE file, and their values."""

import re
from collections.abc import Callable
from typing import NamedTuple

from jaxcredit.dates.when import Time, parse_time
from jaxcredit.io.vendors.columns import Quoted
from jaxcredit.io.vendors.records import Curve
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import Number


class Line(NamedTuple):
    """A line of the market's date."""

    place: str
    kind: str  # the first two parts of its key
    key: list[str]  # the others
    value: str

    @property
    def tenor(self) -> Time:
        """The end of its key."""
        return parse_time(self.key[-1])


def collect(
    source: Source, curve: Curve, lines: list[Line], cell: Number, subject: Callable[[Line], str]
) -> list[tuple[Line, float]]:
    """The value of each subject. A bad one, or two that differ, become the curve's error."""
    found: dict[str, tuple[Line, float]] = {}
    for line in lines:
        try:
            # Commas separate fields too, so one between digits can only be a decimal comma.
            value = Quoted(cell).parse(re.sub(r"^([-+]?\d+),(?=\d)", r"\1.", line.value))
        except ValueError as error:
            curve.error = curve.error or f"{line.place}: {error}"
            continue
        if value is None:
            source.left_out["lines with no value"] += 1
        elif (earlier := found.setdefault(subject(line), (line, value)))[1] != value:
            cause = f"{line.place}: it gives another value to the key of {earlier[0].place}"
            curve.error = curve.error or cause
        elif earlier[0] is not line:
            source.left_out["repeated lines"] += 1
    return list(found.values())
