"""The portfolio XML of the Open Source Risk Engine, with its reference data.

Whatever is not understood fails its trade by name. A trade also depends on its market file, for
the date, the issuers' names, volatilities and the terms of securities. So an import sets
`report.market.has_trades`, reads the market with that report, and calls `read` last.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element

from jaxcredit.io.trades import ore_bonds, ore_credit, ore_rate_options
from jaxcredit.io.trades.ore_nodes import Node, RefusalError
from jaxcredit.io.trades.ore_rows import References, Row
from jaxcredit.io.vendors.records import Report
from jaxcredit.tables.table import IMPORT_NOTE, READ_ERROR

if TYPE_CHECKING:
    import pandas as pd

NAME = "ORE portfolio"
_READERS: dict[str, Callable[[Node, Row], None]] = {
    "Bond": ore_bonds.bond,
    "CallableBond": ore_bonds.callable_bond,
    "CreditDefaultSwap": ore_credit.cds,
    "CreditDefaultSwapOption": ore_credit.cds_option,
    "IndexCreditDefaultSwap": ore_credit.index_cds,
    "IndexCreditDefaultSwapOption": ore_credit.index_option,
    "Swaption": ore_rate_options.swaption,
    "CapFloor": ore_rate_options.cap,
}
_FIRST = ("id", "type", "issuer", "currency", "side", "notional", "start", "maturity")
_LAST = ("counterparty", "netting_set", IMPORT_NOTE, READ_ERROR)


def recognises(root: Element) -> bool:
    """Whether the document is a portfolio or a lone trade."""
    return root.tag == "Portfolio" or (root.tag == "Trade" and root.find("TradeType") is not None)


def recognises_reference(root: Element) -> bool:
    """Whether the document is reference data."""
    return root.tag in ("ReferenceData", "ReferenceDatum")


def read(documents: list[tuple[str, Element]], report: Report) -> "pd.DataFrame":
    """A row for each trade of the portfolios among the documents, each given with its file."""
    import pandas as pd

    references: References = defaultdict(list)
    for file, root in documents:
        found = list(root.iter("ReferenceDatum"))
        for datum in found:
            key = datum.findtext("Type", "").strip(), datum.get("id", "").strip()
            references[key].append((file, datum))
        if recognises_reference(root):
            report.read.append(f"{file}: ORE reference data, {len(found):,} entries")
    rows: list[dict[str, Any]] = []
    for file, root in documents:
        if recognises(root):
            trades = [root] if root.tag == "Trade" else list(root)
            trades = [each for each in trades if not recognises_reference(each)]
            for each in trades:
                rows.append(_row(file, each, len(rows) + 1, references, report))
            count = f"{len(trades):,} trade{'s' * (len(trades) != 1)}"
            report.read.append(f"{file}: {NAME}, {count}")
    filled = dict.fromkeys(name for row in rows for name, cell in row.items() if cell is not None)
    terms = [name for name in filled if name not in (*_FIRST, *_LAST)]
    last = [name for name in _LAST if name in filled or name != IMPORT_NOTE]
    return pd.DataFrame(rows, columns=[*_FIRST, *terms, *last], dtype=object)


def _row(
    file: str, element: Element, number: int, references: References, report: Report
) -> dict[str, Any]:
    trade = Node(element, "")
    row = Row(trade, references, report.market)
    row.set(id=trade.attribute("id").text or str(number))
    try:
        if element.tag != "Trade":
            raise RefusalError(f"{element.tag}: a portfolio holds only Trade elements")
        envelope = trade["Envelope"]
        netting = envelope["NettingSetId"] or envelope["NettingSetDetails"]["NettingSetId"]
        row.set(counterparty=envelope["CounterParty"].text, netting_set=netting.text)
        trade.skip("Envelope", "AdditionalData")
        kind = trade["TradeType"].needed()
        if kind.text not in _READERS:
            kind.refuse(f"{kind.text} cannot be priced")
        _READERS[kind.text](trade[f"{kind.text}Data"].needed(), row)
        row.check_all_read()
        row.set(**{IMPORT_NOTE: "; ".join(row.notes)})
    except RefusalError as error:
        # Without its terms the row cannot be priced by mistake, whatever becomes of the message.
        kept = ("id", "type", "issuer", "currency", "counterparty", "netting_set")
        row.cells = {name: cell for name, cell in row.cells.items() if name in kept}
        row.set(**{READ_ERROR: f"{file}, trade {row.cells['id']}, {error}"})
    return {name: _text(cell) for name, cell in row.cells.items()}


def _text(cell: Any) -> str | None:
    return (f"{cell:.15g}" if isinstance(cell, float) else str(cell)) or None
