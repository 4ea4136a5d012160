"""A table of credit exposures, in our layout, mapped to it, or a vendor's book."""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.io.trades.flat import flat_layout
from jaxcredit.io.trades.mapped import MappedTable
from jaxcredit.io.trades.mappings import read_mapping
from jaxcredit.io.trades.reading import TradeFile
from jaxcredit.io.vendors.records import Report
from jaxcredit.io.xml import is_xml
from jaxcredit.tables.headers import OWN_PREFIX
from jaxcredit.tables.layouts import layout_of

if TYPE_CHECKING:
    import pandas as pd

_NUMERIC = ("notional", "correlation", "coupon", "frequency")
_RECOVERY = "recovery (%)"  # which pricing passes through, and a loss uses


def read_positions(
    path: Path, party: str | None, mapping: Path | None, dayfirst: bool | None
) -> tuple["pd.DataFrame", list[str]]:
    """The positions, and what was left out or assumed."""
    layout = layout_of("positions")
    own = read_mapping(mapping, layout)
    blotter = MappedTable(path, own, dayfirst, layout=layout, numeric=_NUMERIC)
    flat = None if own or is_xml(path) else flat_layout(blotter.headers(), None)
    if is_xml(path) or (flat and flat.role == "trades"):
        file = TradeFile(path, party=party, dayfirst=dayfirst)
        return file.whole().rename(columns={OWN_PREFIX + _RECOVERY: _RECOVERY}), file.remarks()
    (positions,) = blotter
    return positions, Report(left_out={path.name: blotter.left_out}).remarks()
