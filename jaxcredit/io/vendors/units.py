"""The unit of CDS spreads that have none in their cells or headers."""

from collections.abc import Iterable

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.io.vendors.source import Source
from jaxcredit.tables.cells import UNITS
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.numerals import number_readings

_LEAST, _MOST = 2e-4, 0.25  # what a file's median spread can plausibly be
_NAMES = {"decimal": "decimals", "%": "percentages", "bp": "basis points"}
# Medians of bare numbers that are ordinary in one unit, and far from ordinary in the others.
_PLAINLY = {"decimal": (_LEAST, 0.06), "bp": (20.0, _MOST * UNITS["bp"])}
_ASK = "give --unit bp, --unit % or --unit decimal"


def spread_unit(source: Source, columns: Iterable[str], rows: Rows, layout: str) -> str:
    """`--unit` if the numbers bear it out, or else the unit that they plainly have."""
    columns, unit = list(columns), source.options.unit
    if not source.has_bare_numbers(columns, rows):
        return unit
    if unit:
        _check_unit(source, columns, rows, layout)
        return unit
    typical = _median(source, columns, rows)
    for unit, (least, most) in _PLAINLY.items():
        if least <= typical <= most:
            source.report.notes.append(
                f"{source.name}: its spreads have no unit, and were read as {_NAMES[unit]} since "
                f"their median is {typical:g}; --unit says otherwise"
            )
            return unit
    raise InputError(f"{source.name}: its spreads have no unit; {_ASK}")


def _check_unit(source: Source, columns: Iterable[str], rows: Rows, layout: str) -> None:
    """Refuse a `--unit` that makes the spreads implausible, where another unit would not."""
    unit, typical = source.options.unit, _median(source, columns, rows)
    source.report.used["--unit"].add(layout)
    plausible = [each for each in _NAMES if _LEAST <= typical / UNITS[each] <= _MOST]
    if plausible and unit not in plausible:
        likely = min(plausible, key=lambda each: abs(np.log(typical / UNITS[each] / 0.01)))
        raise InputError(
            f"{source.name}: with --unit {unit} its median spread of {typical:g} would be "
            f"{1e4 * typical / UNITS[unit]:,.6g} bp; they look like {_NAMES[likely]}, so give "
            f"--unit {likely}, or write the unit in the headers, as in 5Y ({unit}), if it is meant"
        )


def _median(source: Source, columns: Iterable[str], rows: Rows) -> float:
    plain = (
        next(iter(number_readings(str(cell)).values()), "none")
        for column in columns
        if not source.table.headers[column][1]
        for cell in source.table.cells(column, rows).dropna()
    )
    values = [float(text) for text in plain if text[-1] in "0123456789."]
    return float(np.median(values)) if values else float("nan")
