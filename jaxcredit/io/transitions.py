"""Transition matrices from files."""

import numbers
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

from jaxcredit.errors import InputError
from jaxcredit.io.reader import FilePath, read_table
from jaxcredit.markets.transition_table import parse_transitions
from jaxcredit.models.ratings.transitions import TransitionMatrix
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

REPEATED_HEADERS = ("tenor",)  # stacked matrices have one for each horizon


def read_transitions(
    source: "FilePath | pd.DataFrame",
    *,
    horizon: float | None = None,
    ratings: Sequence[str] | None = None,
) -> TransitionMatrix:
    """A matrix as an agency publishes it, from a file or a DataFrame.

    It may be in percent, have a not-rated column and lack default's row. `horizon` picks one of
    several matrices, by default the shortest; for a table with no horizons it says how many
    years the matrix covers, by default one. `ratings` names the rows if the table does not.
    """
    if horizon is not None and not isinstance(horizon, numbers.Real):
        raise InputError(f"horizon: give a number of years, not {horizon!r}")
    if isinstance(source, str | PathLike):
        source = read_table(source, repeatable=REPEATED_HEADERS, layout="transitions")
    return parse_transitions(Table(source, "transitions"), horizon, ratings)
