"""The terms of an FpML `creditDefaultSwap`, apart from its parties."""

import datetime
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from jaxcredit.io.trades import confirmed_dates as dates
from jaxcredit.io.trades.confirmed import Row, TermError, checked_date, notional, number, rate_text

_SINGLE, _INDEX = "generalTerms/referenceInformation", "generalTerms/indexReferenceInformation"
_FEES = "feeLeg/periodicPayment"
_RATE = f"{_FEES}/fixedAmountCalculation"
_AMOUNT = "protectionTerms/calculationAmount"
_FULL_COUPONS = datetime.date(2009, 4, 8)  # before it, a single name accrued from its first day
# Elements that leave the usual contract only at these values.
_ONE = (f"{_SINGLE}/referencePrice", f"{_INDEX}/indexFactor")
_FLAGS = {
    "feeLeg/paymentDelay": False,
    "cashSettlementTerms/accruedInterest": False,
    "physicalSettlementTerms/deliverableObligations/accruedInterest": False,
    "protectionTerms/creditEvents/failureToPay/applicable": True,
}
# What tells the user which of the market's curves the trade needs.
_DESCRIBED = {
    "restructuring": "protectionTerms/creditEvents/restructuring/restructuringType",
    "series": f"{_INDEX}/indexSeries",
    "version": f"{_INDEX}/indexAnnexVersion",
    "seniority": f"{_INDEX}/seniority",
}


def text(element: Element, path: str) -> str:
    """The text at a path, or nothing."""
    return " ".join((element.findtext(path) or "").split())


def needed(element: Element, path: str) -> str:
    """The text at a path, which must have some."""
    if found := text(element, path):
        return found
    raise TermError(f"{element.tag}/{path.replace('//', '/')} is missing")


def date_at(element: Element, path: str) -> datetime.date | None:
    """The date at a path, if there is one. A time zone after it is left out."""
    if not (found := text(element, path)):
        return None
    match = re.fullmatch(r"(\d{4}-\d\d-\d\d)(Z|[+-]\d\d:\d\d)?", found)
    try:
        date = datetime.date.fromisoformat(match[1]) if match else None
    except ValueError:
        date = None
    return checked_date(date, found, path.replace("//", "/"))


def money(element: Element, path: str) -> tuple[float, str]:
    """An amount and its currency."""
    amount = number(needed(element, f"{path}/amount"), f"{path}/amount")
    return amount, needed(element, f"{path}/currency").upper()


def read_swap(row: Row, trade: Element, swap: Element, by_id: Mapping[str, Element]) -> None:
    """Fill the row with all but its side. `by_id` has the elements that a reference may name."""
    is_index = swap.find(_INDEX) is not None
    row.cells["type"] = "cds_index" if is_index else "cds"
    row.set("issuer", lambda: _issuer(swap))
    with row.attempt():
        amount, row.cells["currency"] = money(swap, _AMOUNT)
        row.cells["notional"] = notional(amount, _AMOUNT)
        _check_amounts(swap)
    row.set("coupon", lambda: _coupon(swap, is_index))
    if given := text(swap, f"{_RATE}/dayCountFraction"):
        row.set("day_count", lambda: dates.day_count(given))
    row.set("fixed_recovery", lambda: _fixed_recovery(swap))
    with row.attempt():
        _read_dates(row, trade, swap, by_id)
    for path in _ONE:
        with row.attempt():
            if (given := text(swap, path)) and number(given, path) != 1:
                raise TermError(f"{path} of {given} is not supported")
    for path, usual in _FLAGS.items():
        if (given := text(swap, path)) and given.lower() not in (str(usual).lower(), f"{usual:d}"):
            row.problems.append(f"{path} of {given} is not supported")
    row.notes += [f"{word} {x}" for word, path in _DESCRIBED.items() if (x := text(swap, path))]


def _issuer(swap: Element) -> str:
    entity = f"{_SINGLE}/referenceEntity"
    if swap.find(_INDEX) is None:
        return text(swap, f"{entity}/entityName") or needed(swap, f"{entity}/entityId")
    if swap.find(_SINGLE) is not None:
        raise TermError("it names both a reference entity and an index")
    return text(swap, f"{_INDEX}/indexName") or needed(swap, f"{_INDEX}/indexId")


def _check_amounts(swap: Element) -> None:
    covered, path = money(swap, _AMOUNT), f"{_RATE}/calculationAmount"
    if swap.find(path) is not None and money(swap, path) != covered:
        raise TermError(f"a {path} other than the protection's is not supported")
    for terms in ("cashSettlementTerms", "physicalSettlementTerms"):
        if text(swap, f"{terms}/settlementCurrency").upper() not in ("", covered[1]):
            raise TermError(
                f"a {terms}/settlementCurrency other than {covered[1]} is not supported"
            )


def _coupon(swap: Element, is_index: bool) -> str:
    is_prepaid = swap.find(_FEES) is None and swap.find("feeLeg/singlePayment") is not None
    if is_prepaid and not is_index:
        return "0"
    return rate_text(number(needed(swap, f"{_RATE}/fixedRate"), "fixedRate"))


def _fixed_recovery(swap: Element) -> str:
    if not (given := text(swap, "cashSettlementTerms/recoveryFactor")):
        if text(swap, "cashSettlementTerms/fixedSettlement").lower() in ("true", "1"):
            raise TermError("cashSettlementTerms/fixedSettlement has no recoveryFactor")
        return ""
    if text(swap, "cashSettlementTerms/fixedSettlement").lower() not in ("", "true", "1"):
        raise TermError("a recovery lock (fixedSettlement of false) is not supported")
    if not 0 <= (recovery := number(given, "recoveryFactor")) <= 1:
        raise TermError(f"recoveryFactor {given} is not from 0 to 1")
    return rate_text(recovery)


def _referred(holder: Element, tag: str, by_id: Mapping[str, Element]) -> Element | None:
    """A child, or the element that a reference in its place names."""
    if (reference := holder.find(f"{tag}Reference")) is None:
        return holder.find(tag)
    if (found := by_id.get(reference.get("href", ""))) is None or found.tag != tag:
        raise TermError(f"{tag}Reference names no {tag}")
    return found


def _adjustment(holder: Element, by_id: Mapping[str, Element]) -> dates.Adjustment | None:
    if (rule := _referred(holder, "dateAdjustments", by_id)) is None:
        return None
    centres = _referred(rule, "businessCenters", by_id)
    names = [] if centres is None else [text(centre, ".") for centre in centres]
    return dates.adjustment(needed(rule, "businessDayConvention"), names)


def _term_date(
    terms: Element, tag: str, by_id: Mapping[str, Element]
) -> tuple[datetime.date, datetime.date] | None:
    """A date of the general terms, before and after its adjustment."""
    if (holder := terms.find(tag)) is None:
        return None
    inner = holder.find("adjustableDate")  # where FpML 4 keeps it
    if (date := date_at(terms, f"{tag}//unadjustedDate")) is None:
        raise TermError(f"{tag}/unadjustedDate is missing")
    rule = _adjustment(holder if inner is None else inner, by_id)
    return date, rule.date(date) if rule else date


def _coupon_named(
    swap: Element, tag: str, coupons: list[datetime.date], rule: dates.Adjustment
) -> datetime.date | None:
    """Which of some coupon dates the fee leg names, before or after its adjustment."""
    if not (given := date_at(swap, f"{_FEES}/{tag}")):
        return None
    for date in coupons:
        if given in (date, rule.date(date)):
            return date
    raise TermError(f"a {tag} of {given} is not supported: coupon dates run back from the maturity")


def _read_dates(row: Row, trade: Element, swap: Element, by_id: Mapping[str, Element]) -> None:
    terms = swap.find("generalTerms")
    if terms is None or not (ends := _term_date(terms, "scheduledTerminationDate", by_id)):
        raise TermError("generalTerms/scheduledTerminationDate is missing")
    end, months = ends[0], 3
    row.cells["maturity"] = str(end)
    if ends[1] != end:
        raise TermError(f"a scheduledTerminationDate that moves to {ends[1]} is not supported")
    if (period := swap.find(f"{_FEES}/paymentFrequency")) is not None:
        months = dates.months_in(needed(period, "periodMultiplier") + needed(period, "period"))
    row.cells["frequency"] = str(12 // months)
    traded = date_at(trade, "tradeHeader/tradeDate")
    effective = (_term_date(terms, "effectiveDate", by_id) or (None, None))[1]
    accrues = date_at(swap, f"{_FEES}/firstPeriodStartDate")
    if not (first := accrues or effective or traded):
        raise TermError("it has neither an effectiveDate nor a tradeDate")
    coupons = dates.coupon_dates(first, end, months)
    dates.check_roll_day(text(swap, f"{_FEES}/rollConvention"), coupons[1:])
    rule = _adjustment(terms, by_id)
    if rule:
        currency = str(row.cells.get("currency", ""))
        row.cells["calendar"] = dates.calendar_for(tuple(coupons[1:]), rule, currency)
    rule = rule or dates.adjustment("following", [])
    _coupon_named(swap, "lastRegularPaymentDate", coupons[-2:], rule)
    first_coupon = _coupon_named(swap, "firstPaymentDate", coupons[1:], rule)
    is_long = first_coupon not in (None, coupons[1])
    if is_long:
        row.cells["first_coupon"] = str(first_coupon)

    is_early = traded is not None and traded < _FULL_COUPONS and swap.find(_INDEX) is None
    is_named = text(trade, "documentation/contractualMatrix/matrixTerm").startswith("Standard")
    if accrues:
        is_full = accrues in (coupons[0], rule.date(coupons[0]))
    else:
        is_full = dates.is_standard(end, months) and (is_named or not is_early)
    if is_full and not is_long and (not accrues or not effective or effective >= coupons[0]):
        row.cells["effective_date"] = str(effective or "")
    elif not accrues or effective in (None, accrues):
        row.cells["start"] = str(first)
    elif traded and effective and max(accrues, effective) <= traded + datetime.timedelta(days=1):
        row.cells["start"] = str(accrues)  # both are behind any market date from the trade's on
    else:
        raise TermError(f"fees from {accrues} with protection from {effective} are not supported")
