"""The hazard rates of an ORE file, each of which holds from the tenor before it to its own."""

import numpy as np

from jaxcredit.dates.when import When
from jaxcredit.io.vendors.ore_lines import Line, collect
from jaxcredit.io.vendors.records import Curve, Quote, length
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import SPREAD

HAZARD = "HAZARD_RATE/RATE"


def hazard_quotes(source: Source, curve: Curve, lines: list[Line], day: int) -> list[Quote]:
    """Quotes of `hazard`, which are the averages from the market date to each tenor."""
    found = collect(source, curve, lines, SPREAD, lambda line: str(line.tenor))
    found.sort(key=lambda each: length(each[0].tenor))
    if not found:
        return []
    tenors, rates = [line.tenor for line, _ in found], np.array([value for _, value in found])
    days = When.of(tenors).days(day) - day
    averages = np.cumsum(rates * np.diff(days, prepend=0)) / np.maximum(days, 1)
    return [
        Quote("hazard", tenor, float(f"{average:.15g}"))
        for tenor, average in zip(tenors, averages, strict=True)
    ]
