"""FpML confirmations of single-name and index credit default swaps, in versions 4 and 5."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from jaxcredit.errors import InputError
from jaxcredit.io.trades.confirmed import Row, TermError, trades_frame
from jaxcredit.io.trades.fpml_elements import unknown_elements
from jaxcredit.io.trades.fpml_swap import date_at, money, read_swap, text
from jaxcredit.io.vendors.records import Report

if TYPE_CHECKING:
    import pandas as pd

# Messages and events after which a trade no longer stands as it is written.
_WITHDRAWN = re.compile("retract|cancel|refuse|reject|terminat|novat|withdraw|increase", re.I)


def recognises(root: Element) -> bool:
    """Whether this is an FpML document."""
    is_marked = root.tag in ("FpML", "dataDocument") or "fpmlVersion" in root.attrib
    return is_marked or root.find(".//trade/tradeHeader") is not None


def read(name: str, root: Element, party: str | None, report: Report) -> "pd.DataFrame":
    """A row for each trade in the document called `name`, from the side of `party`."""
    holders = [(holder, trade) for holder in root.iter() for trade in holder.findall("trade")]
    if not holders:
        raise InputError(f"{name}: this FpML document ({root.tag}) has no trade element")
    by_id = {element.attrib["id"]: element for element in root.iter() if "id" in element.attrib}
    parties = {each.get("id", ""): _names(each) for each in root.iter("party")}
    wanted = " ".join((party or "").split()).casefold()
    ours = {key for key, names in parties.items() if wanted in map(str.casefold, names)}
    kinds = [root.tag, *(value for key, value in root.attrib.items() if key.endswith("}type"))]
    events = [kind for kind in (*kinds, *(child.tag for child in root)) if _WITHDRAWN.search(kind)]
    rows = []
    for count, (holder, trade) in enumerate(holders, 1):
        identifier = _identifier(trade, ours)
        row = Row(f"{name}, trade {identifier or count}", identifier or f"{name}:{count}")
        rows.append(row)
        for event in {*events, *filter(_WITHDRAWN.search, [holder.tag])}:
            row.problems.append(f"{event} changes or withdraws the trade, which is not supported")
        row.problems += unknown_elements(trade)
        if (swap := trade.find("creditDefaultSwap")) is None:
            row.problems.append("only a creditDefaultSwap is read")
            continue
        read_swap(row, trade, swap, by_id)
        with row.attempt():
            row.cells["side"], own = _side(swap, party, ours, parties)
            _tell_payments(row, trade, swap, own)
    return trades_frame(name, rows, report)


def _names(party: Element) -> list[str]:
    """All that a party may be called, with the most telling first."""
    given = (text(each, ".") for tag in ("partyName", "partyId") for each in party.findall(tag))
    return [name for name in (*given, party.get("id", "")) if name]


def _href(element: Element, path: str) -> str:
    found = element.find(path)
    return "" if found is None else found.get("href", "")


def _identifier(trade: Element, ours: set[str]) -> str:
    """The party's own id for the trade, or else the first that it has."""
    given = trade.findall("tradeHeader/partyTradeIdentifier")
    given.sort(key=lambda each: _href(each, "partyReference") not in ours)
    ids = (text(each, "tradeId") or text(each, "versionedTradeId/tradeId") for each in given)
    return next(filter(None, ids), "")


def _side(
    swap: Element, party: str | None, ours: set[str], parties: Mapping[str, list[str]]
) -> tuple[str, str]:
    """The party's side, and the key by which the document refers to it."""
    buyer, seller = (_href(swap, f"generalTerms/{x}PartyReference") for x in ("buyer", "seller"))
    if not buyer or not seller:
        raise TermError("generalTerms needs a buyerPartyReference and a sellerPartyReference")
    is_buyer, is_seller = (key in ours or key == party for key in (buyer, seller))
    if is_buyer != is_seller:
        return ("buy", buyer) if is_buyer else ("sell", seller)
    cause = "the side depends on whose trade it is"
    if party:
        cause = f"{party!r} is {'both' if is_buyer else 'neither'} of its parties"
    buys, sells = ((parties.get(key) or [key])[0] for key in (buyer, seller))
    raise TermError(
        f"{cause}; give --party (party= in Python) as {buys!r}, who buys protection, "
        f"or {sells!r}, who sells it"
    )


def _tell_payments(row: Row, trade: Element, swap: Element, own: str) -> None:
    for payment in (*swap.findall("feeLeg/*"), *trade.findall("otherPartyPayment")):
        if payment.tag == "singlePayment":
            (amount, currency), pays = money(payment, "fixedAmount"), row.cells["side"] == "buy"
        elif payment.tag in ("initialPayment", "otherPartyPayment"):
            ends = [_href(payment, f"{x}PartyReference") for x in ("payer", "receiver")]
            if own not in ends and payment.tag == "otherPartyPayment":
                continue
            if own not in ends:
                raise TermError("initialPayment is not between the buyer and the seller")
            (amount, currency), pays = money(payment, "paymentAmount"), ends[0] == own
        else:
            continue
        paths = ("adjustedPaymentDate", "adjustablePaymentDate", "paymentDate//unadjustedDate")
        due = next(filter(None, (date_at(payment, path) for path in paths)), None)
        row.tell_payment("paid" if pays == (amount > 0) else "received", amount, currency, due)
