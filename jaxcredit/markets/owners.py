"""The column that says whose input each row of a market's table is."""

import numpy as np

from jaxcredit.errors import InputError
from jaxcredit.tables.cells import Text
from jaxcredit.tables.table import Table


def parse_owners(table: Table, column: str, cell: Text | None = None) -> np.ndarray:
    """Each row's currency, issuer or index.

    A row without one stops the market. It could be anyone's, who would be priced without it.
    """
    names = table.parse(column, cell or Text(), required=True, also=True).values
    if nameless := np.flatnonzero(names == "").tolist():
        raise InputError(table.errors[nameless[0]])
    return names
