"""Issuers' curves from the prices of the bonds in a book."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.analytics.figures import bond_analytics
from jaxcredit.io.trades.bonds import NO_SCHEDULE
from jaxcredit.io.trades.standard import as_text
from jaxcredit.io.vendors.draft import Rows
from jaxcredit.io.vendors.records import Report, listed
from jaxcredit.markets.bond_quotes import TERMS
from jaxcredit.markets.credit_table import CREDIT_COLUMNS
from jaxcredit.markets.currencies import RATE_COLUMNS
from jaxcredit.markets.recovery_cells import DEFAULT_RECOVERY
from jaxcredit.tables.cells import PRICE, Text
from jaxcredit.tables.table import IMPORT_NOTE, MARKET_PRICE, Table

if TYPE_CHECKING:
    import pandas as pd

OFFER = "These bonds have prices: --fit smooth makes their issuers' curves from them"
_SHORTEST = 1 / 12  # a duration below which the rounding of a price swamps its spread
_MOST_RECOVERED = 2 / 3  # of an issuer's lowest price


def can_fit(trades: "pd.DataFrame", credit: "pd.DataFrame | None") -> bool:
    """Whether any bond has a price, and an issuer that has no quotes in `credit`."""
    if MARKET_PRICE not in trades:
        return False
    quoted = Rows(credit, "credit", CREDIT_COLUMNS).texts("issuer")
    priced = trades.loc[trades["type"] == "bond", [MARKET_PRICE, "issuer"]].dropna()
    return not priced["issuer"].isin(quoted).all()


def with_bond_curves(
    arguments: dict[str, Any], trades: "pd.DataFrame", report: Report
) -> dict[str, Any]:
    """A market's arguments, with smooth curves for the issuers of bonds that have no others.

    An issuer whose curve is already smooth has its quotes replaced.
    """
    credit = Rows(arguments.get("credit"), "credit", CREDIT_COLUMNS)
    issuers = Rows(arguments.get("issuers"), "issuers", ["issuer"])
    records = dict(zip(issuers.texts("issuer"), issuers.records, strict=True))
    fits = dict(zip(issuers.texts("issuer"), issuers.texts("fit"), strict=True))
    kept = {name for name in credit.texts("issuer") if fits.get(name, "").lower() != "smooth"}
    bonds = _quotes(trades[~trades["issuer"].isin(kept)], arguments["date"], report)
    if bonds.empty:
        report.notes.append("--fit had no effect: it needs priced bonds of an issuer with no curve")
        return arguments

    credit.drop(np.isin(credit.texts("issuer"), bonds["issuer"].unique()).tolist())
    for row in bonds.drop(columns="currency").to_dict("records"):
        credit.add(**{str(name): cell for name, cell in row.items() if cell == cell})
    lowered = []
    for name, own in bonds.groupby("issuer", sort=False):
        record = records.get(str(name)) or issuers.add(issuer=name)
        issuers.set(record, currency=own["currency"].iloc[0], fit="smooth")
        most = np.floor(_MOST_RECOVERED * own["quote"].min() / 5) / 20
        if most < DEFAULT_RECOVERY and not Text().parse(_cell(record, "recovery")):
            issuers.set(record, recovery=float(most))
            lowered.append(f"{name} ({most:.0%})")
    count = bonds["issuer"].nunique()
    report.read.append(
        f"Smooth curves for {count:,} issuer{'s' * (count != 1)}, "
        f"from {len(bonds):,} bond{'s' * (len(bonds) != 1)}."
    )
    known = {x.upper() for x in Rows(arguments["rates"], "rates", RATE_COLUMNS).texts("currency")}
    if known and (lacking := sorted(set(bonds["currency"]) - known - {""})):
        report.missing.append(
            f"{listed(lacking)} rates; import a file of them into the same folder"
        )
    told = f"Their recovery is {DEFAULT_RECOVERY:.0%} unless issuers.csv has one"
    report.notes.append(
        told + f"; prices are too low for that at {listed(lowered)}" * bool(lowered)
    )
    return arguments | {"credit": credit.frame(), "issuers": issuers.frame()}


def _cell(record: Mapping[str, Any], name: str) -> Any:
    return cell if (cell := record.get(name, "")) == cell and cell is not None else ""


def _quotes(trades: "pd.DataFrame", date: Any, report: Report) -> "pd.DataFrame":
    """A row of `credit.csv` for each distinct bond that can bear on a curve, with its currency."""
    import pandas as pd

    if MARKET_PRICE not in trades:
        return pd.DataFrame()
    trades = trades[trades["type"].isin(["bond", "frn"])]
    found = bond_analytics(trades, date=date)
    # A bond that names no currency has its issuer's.
    usual = found.groupby("issuer")["currency"].transform(lambda x: [*x[x != ""].mode(), ""][0])
    # One that will float has no yield without rates, but its terms and its price are sound.
    floats = as_text(trades.reindex(columns=["float_from"])["float_from"]) != ""
    is_sound = (found["error"] == "") | (floats & found["dirty_price"].notna())
    is_short, is_note = found["modified_duration"] < _SHORTEST, trades["type"] == "frn"
    has_others = (~is_short & is_sound & ~is_note).groupby(found["issuer"]).transform("any")
    used = pd.Series(True, index=trades.index)
    for kind, marks in {
        "floating-rate notes": is_note,
        "rows with no issuer": trades["issuer"].isna(),
        "rows with no price, or with a fault": ~is_sound,
        "rows in their issuer's second currency": (found["currency"] != "")
        & (found["currency"] != usual),
        "rows within a month of maturity": is_short & has_others,
    }.items():
        report.left_out["The curves"][kind] += int((marks & used).sum())
        used &= ~marks

    terms = [name for name in TERMS if name in trades]
    bonds = trades.loc[used, ["issuer", *terms, "id"]].apply(as_text)
    bonds.insert(1, "instrument", "bond_price")
    bonds.insert(2, "quote", Table(trades[used], "trades").parse(MARKET_PRICE, PRICE).values)
    bonds = bonds.assign(currency=usual[used]).rename(columns={"maturity": "tenor"})
    bonds = bonds.drop_duplicates([name for name in bonds if name != "id"])
    notes = as_text(trades.reindex(columns=[IMPORT_NOTE])[IMPORT_NOTE][bonds.index])
    if count := int(notes.str.contains(NO_SCHEDULE, regex=False).sum()):
        report.notes.append(
            f"{count:,} of the bonds are callable, but there are no call schedules for them. "
            "They are fitted as bullets, so their issuers' hazards are too high and their "
            "durations too long"
        )
    return bonds
