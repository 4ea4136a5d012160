"""The issuer that never defaults, on which a currency's default-free trades are priced."""

from collections.abc import Mapping

import numpy as np

from jaxcredit.markets.credit_table import CREDIT_COLUMNS, parse_credit
from jaxcredit.markets.currencies import Currency, CurrencyCode
from jaxcredit.markets.issuers import Family, Issuer, family_of
from jaxcredit.numerics.steps import Steps
from jaxcredit.tables.cells import suggestion
from jaxcredit.tables.grouping import Rows, distinct_rows
from jaxcredit.tables.table import Parsed, Table


def riskless_issuers(
    currencies: Mapping[str, Currency], first_family: int, today: int
) -> tuple[dict[str, Issuer], list[Family]]:
    """One for each currency and named after it, and a family for each sound one."""
    import pandas as pd

    no_hazard = pd.DataFrame([("riskless", "hazard", 1.0, 0.0)], columns=CREDIT_COLUMNS)
    quotes = parse_credit(Table(no_hazard, "credit"), today)
    recovery = Steps(np.zeros(0), np.zeros(1))  # type: ignore[arg-type]
    issuers, families = {}, list[Family]()
    for name, currency in currencies.items():
        issuer = issuers[name] = Issuer(name, name, currency.error, [0], recovery, is_riskless=True)
        if not issuer.error:
            number = first_family + len(families)
            families.append(family_of(number, [issuer], quotes, currencies, today))
        issuer.rows = np.zeros(0, dtype=int)  # its quote is not one of the market's
    return issuers, families


def riskless_of_trades(
    table: Table,
    names: Parsed,
    rows: Rows,
    issuers: Mapping[str, Issuer],
    riskless: Mapping[str, Issuer],
) -> tuple[Parsed, list[Issuer]]:
    """`names` with entries added for the default-free `rows`, and the issuer of each new entry."""
    codes = table.parse("currency", CurrencyCode(), rows)
    first, same = distinct_rows(names.codes[rows], codes.codes)
    written = names.distinct[names.codes[rows[first]]]
    found = [
        _riskless(name, code, issuers, riskless)
        for name, code in zip(written, codes.values[first], strict=True)
    ]
    renumbered = names.codes.astype(np.int32)
    renumbered[rows] = len(names.distinct) + same
    return Parsed(renumbered, np.concatenate([names.distinct, written])), found


def _riskless(
    name: str, code: str, issuers: Mapping[str, Issuer], riskless: Mapping[str, Issuer]
) -> Issuer:
    """From a trade's `issuer` and `currency` cells, either of which may be empty."""
    if name.upper() in riskless:
        currency = name.upper()
    elif name in issuers:
        currency = issuers[name].currency or code
    elif name:
        known = suggestion(name, [*riskless, *issuers])
        return Issuer(name, error=f"the market has no currency or issuer {name!r}{known}")
    else:
        currency = code or (next(iter(riskless)) if len(riskless) == 1 else "")
    if not currency:
        return Issuer(name, error=f"a currency is needed, one of {', '.join(riskless)}")
    if code and code != currency:
        return Issuer(name, error=f"it means {currency}, but the trade's currency is {code}")
    if currency not in riskless:
        known = suggestion(currency, riskless)
        return Issuer(name, error=f"there are no rates for {currency!r}{known}")
    return riskless[currency]
