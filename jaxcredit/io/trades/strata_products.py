"""The products of Strata's trade CSV that we price: CDS, CDS indices, caps and floors."""

import datetime
import re

import numpy as np

from jaxcredit.dates.days import to_date, to_day
from jaxcredit.dates.when import cds_maturity
from jaxcredit.io.trades import confirmed_dates as dates
from jaxcredit.io.trades.confirmed import Row, TermError, notional
from jaxcredit.io.trades.strata_cells import Cells

_BUY_SELL = {"buy": "buy", "b": "buy", "sell": "sell", "s": "sell"}
_PAY_RECEIVE = {
    **dict.fromkeys(("pay", "p"), "paid"),
    **dict.fromkeys(("receive", "rec", "r"), "received"),
}
# The business centres of each convention, all of which are quarterly, ACT/360 and following.
_CONVENTIONS = {
    "USD-STANDARD": "USNY",
    "EUR-STANDARD": "EUTA",
    "EUR-GB-STANDARD": "EUTA GBLO",
    "GBP-STANDARD": "GBLO",
    "GBP-US-STANDARD": "GBLO USNY",
    "JPY-STANDARD": "JPTO",
    "JPY-US-GB-STANDARD": "JPTO USNY GBLO",
}
_DESCRIBED = ("RED Code", "Seniority", "Index Series", "Index Version")
_USUAL = {
    "Payment On Default": ("AccruedPremium",),
    "Protection Start": ("Beginning",),
    "Step In Date Offset Days": ("1",),
    "Step In Date Offset Calendar": ("NoHolidays",),
    "Settlement Date Offset Days": ("3",),
    **{f"{x} Date Offset Adjustment Convention": ("NoAdjust",) for x in ("Step In", "Settlement")},
    **{f"{x} Date Offset Adjustment Calendar": ("NoHolidays",) for x in ("Step In", "Settlement")},
}
_IBOR = re.compile(r"(EUR-EURIBOR|(?:USD|EUR|GBP|CHF|JPY)-LIBOR)-(\d\d?M)")
_LEAST_STUB = datetime.timedelta(days=7)  # a smart stub that is shorter joins the next period


def read_cds(row: Row, cells: Cells, *, is_index: bool = False) -> None:
    """A swap on one name, or on an index."""
    row.cells["type"] = "cds_index" if is_index else "cds"
    row.set("issuer", lambda: cells.needed("CDS Index Id" if is_index else "Legal Entity Id"))
    row.set("side", lambda: cells.word("Buy Sell", _BUY_SELL))
    row.set("notional", lambda: notional(cells.number("Notional"), "Notional"))
    row.set("coupon", lambda: cells.percent("Fixed Rate"))
    for header, usual in _USUAL.items():
        with row.attempt():
            cells.only(header, *usual)
    with row.attempt():
        _tell_premium(row, cells)
    row.notes += [f"{header} {x}" for header in _DESCRIBED if (x := cells.text(header))]
    if is_index and (names := cells.text("Legal Entity Id")):
        row.notes.append(f"priced on the market's index, not on the file's names {names}")
    if cells.text("Convention"):
        _read_convention(row, cells)
    else:
        row.set("currency", lambda: cells.needed("Currency").upper())
        row.set("day_count", lambda: dates.day_count(cells.text("Day Count") or "Act/360"))
        _read_schedule(row, cells, dates.months_in(cells.needed("Frequency")))


def read_cap(row: Row, cells: Cells) -> None:
    """A cap or a floor on a term rate as long as its periods."""
    row.cells["type"] = "cap"
    row.set("option", lambda: cells.word("CapFloor", {"cap": "cap", "floor": "floor"}))
    row.set("side", lambda: "sell" if cells.word("Direction", _PAY_RECEIVE) == "paid" else "buy")
    row.set("notional", lambda: notional(cells.number("Notional"), "Notional"))
    row.set("currency", lambda: cells.needed("Currency").upper())
    row.set("strike", lambda: cells.percent("Strike"))
    with row.attempt():
        _tell_premium(row, cells)
    index, months = (
        cells.needed("Index").upper(),
        dates.months_in(cells.needed("Payment Frequency")),
    )
    match = _IBOR.fullmatch(index)
    if not match or match[2] != f"{months}M" or index[:3] != row.cells.get("currency"):
        raise TermError(
            f"Index {index} is not supported: it must be Libor or Euribor, "
            "in the cap's currency and as long as its periods"
        )
    row.cells["day_count"] = "ACT/365F" if index.startswith("GBP") else "ACT/360"
    if not index.startswith("GBP"):
        row.notes.append(f"{index} is set at each period's start, not 2 business days before")
    _read_schedule(row, cells, months)


def _tell_premium(row: Row, cells: Cells) -> None:
    """The date's convention and calendar are not applied, since the premium is only told."""
    headers = [f"Premium {word}" for word in ("Amount", "Currency", "Direction", "Date")]
    given = {header: cells.text(header) for header in headers}
    if given["Premium Amount"]:
        amount, currency = cells.number(headers[0]), cells.needed(headers[1])
        verb = cells.word(headers[2], _PAY_RECEIVE)
        row.tell_payment(verb, amount, currency, cells.date(headers[3]))


def _read_convention(row: Row, cells: Cells) -> None:
    name = cells.needed("Convention").upper()
    if name not in _CONVENTIONS:
        raise TermError(f"Convention {name} is not known")
    row.cells["currency"] = currency = name[:3]
    for header, *usual in (
        ("Currency", currency),
        ("Frequency", "3M", "P3M"),
        ("Day Count", "Act/360"),
    ):
        cells.only(header, *usual)
    rule = dates.adjustment("following", _CONVENTIONS[name].split())
    if tenor := cells.text("Tenor"):
        if cells.text("Start Date") or cells.text("End Date"):
            raise TermError("give a Tenor, or a Start Date and an End Date, but not both")
        start = cells.date("Trade Date") + datetime.timedelta(days=1)
        end = to_date(int(cds_maturity(to_day(start) - 1, np.array(_tenor_months(tenor)))))
    else:
        start, end = cells.date("Start Date"), cells.date("End Date")
    row.cells["maturity"] = str(end)
    coupons = dates.coupon_dates(start, end, 3)
    row.cells["calendar"] = dates.calendar_for(tuple(coupons[1:]), rule, currency)
    if not dates.is_standard(end, 3):
        _read_stub(row, "", start, coupons)
        row.cells["start"] = str(rule.date(start))
        row.notes.append("coupon dates run back from the End Date, which is no standard one")
    else:
        row.cells["effective_date"] = str(start if tenor else rule.date(start))


def _tenor_months(tenor: str) -> int:
    match = re.fullmatch(r"P?(?:(\d{1,2})Y)?(?:(\d{1,3})M)?", tenor.upper())
    months = 12 * int(match[1] or 0) + int(match[2] or 0) if match else 0
    if not months or months % 3:
        raise TermError(f"Tenor {tenor!r} is not a whole number of quarters, such as 5Y or 6M")
    return months


def _read_schedule(row: Row, cells: Cells, months: int) -> None:
    is_cap = row.cells["type"] == "cap"
    start, end = cells.date("Start Date"), cells.date("End Date")
    row.cells |= {"maturity": str(end), "frequency": str(12 // months)}
    rule = cells.adjustment("Date", dates.Adjustment())
    row.cells["start"] = str(cells.adjustment("Start Date", rule).date(start))
    coupons = dates.coupon_dates(start, end, months)
    dates.check_roll_day(cells.text("Roll Convention"), coupons[1:])
    _read_stub(row, cells.text("Stub Convention") or ("None" if is_cap else ""), start, coupons)
    # A cap of ours accrues until its last payment, and a CDS until its maturity as it is written.
    if cells.adjustment("End Date", rule).date(end) != (rule.date(end) if is_cap else end):
        raise TermError(f"the way in which the End Date {end} is adjusted is not supported")
    currency = "" if is_cap else str(row.cells.get("currency", ""))
    row.cells["calendar"] = dates.calendar_for(tuple(coupons[1:]), rule, currency)


def _read_stub(
    row: Row, convention: str, start: datetime.date, coupons: list[datetime.date]
) -> None:
    """An odd period must come first, and only that of a CDS may be long."""
    word = convention.lower().replace("_", "") or "smartinitial"
    initial = ("shortinitial", "longinitial", "smartinitial")
    if word not in ("none", *initial, "shortfinal", "longfinal", "smartfinal"):
        raise TermError(f"Stub Convention of {convention} is not supported")
    if start == coupons[0]:
        return
    is_brief = coupons[1] - start < _LEAST_STUB
    is_long = len(coupons) > 2 and (word == "longinitial" or (word == "smartinitial" and is_brief))
    if word not in initial or (is_long and row.cells["type"] == "cap"):
        raise TermError(f"an odd period under the Stub Convention {convention} is not supported")
    if is_long:
        row.cells["first_coupon"] = str(coupons[2])
