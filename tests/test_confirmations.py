"""FpML confirmations and Strata's trade CSV."""

from pathlib import Path

import pandas as pd
import pytest

import jaxcredit as jc
from jaxcredit.errors import InputError
from jaxcredit.io.trades import fpml, strata
from jaxcredit.io.vendors.records import Report
from jaxcredit.io.xml import read_xml

FILES = Path(__file__).parent / "confirmations"
FEES, TERMS = "<periodicPayment>", "<generalTerms>"


def rows(frame):
    return [{k: x for k, x in row.items() if pd.notna(x)} for row in frame.to_dict("records")]


def confirmation(path, party="Example Fund"):
    root = read_xml(path)
    assert fpml.recognises(root)
    (row,) = rows(fpml.read(path.name, root, party, Report()))
    return row


@pytest.fixture
def changed(tmp_path):
    """Reads the single-name confirmation with some of its text replaced."""

    def read(*pairs):
        text = (FILES / "single_name.xml").read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "c.xml").write_text(text)
        return confirmation(tmp_path / "c.xml")

    return read


def within(opening, tag, content=""):
    return opening, f"{opening}<{tag}>{content}</{tag}>"


def adjusted(convention, *centres):
    listed = "".join(f"<businessCenter>{name}</businessCenter>" for name in centres)
    rule = f"<businessDayConvention>{convention}</businessDayConvention>"
    return f"{rule}<businessCenters>{listed}</businessCenters>"


def test_a_confirmation_is_read_from_either_side():
    terms = {"type": "cds", "issuer": "ACME", "notional": 3e6, "currency": "USD", "coupon": "0.01"}
    terms |= {"maturity": "2026-06-20", "effective_date": "2021-04-23", "frequency": "4"}
    terms |= {"fixed_recovery": "30%"}
    for party, own, side, verb in [
        ("example fund", "FUND-7", "buy", "paid"),
        ("DEALER01", "DESK-41", "sell", "received"),
    ]:
        comment = f"pv leaves out USD 125,000.00 {verb} on 2021-04-27"
        expected = {**terms, "id": own, "side": side, "import_note": comment}
        assert confirmation(FILES / "single_name.xml", party) == expected


@pytest.mark.parametrize("party", [None, "Another Fund"])
def test_without_its_party_a_confirmation_lists_the_parties(party):
    row = confirmation(FILES / "single_name.xml", party)
    assert "'Example Fund', who buys protection, or 'Example Dealer'" in row["read_error"]
    assert "side" not in row


def test_an_index_in_version_4():
    row = confirmation(FILES / "index_version_4.xml", "FUND01")
    assert "read_error" not in row
    found = [row[name] for name in ("id", "type", "issuer", "side", "maturity", "coupon")]
    assert found == ["DESK-42", "cds_index", "IX", "sell", "2026-06-20", "0.05"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (within(TERMS, "basketReferenceInformation"), "generalTerms/basketReferenceInformation"),
        (within(TERMS, "additionalTerm", "x"), "additionalTerm"),
        (within("<referenceInformation>", "referencePrice", "0.9"), "referencePrice of 0.9"),
        (within("<calculationAmount>", "step"), "calculationAmount/step"),
        (within("<creditDefaultSwap>", "protectionTerms"), "more than one"),
        (within("<cashSettlementTerms>", "fixedSettlement", "false"), "recovery lock"),
        (within("<cashSettlementTerms>", "settlementCurrency", "EUR"), "settlementCurrency"),
        (within("<fixedAmountCalculation>", "dayCountFraction", "BUS/252"), "BUS/252"),
        (within(FEES, "firstPaymentDate", "2021-07-01"), "firstPaymentDate of 2021-07-01"),
        (within(FEES, "lastRegularPaymentDate", "2025-12-20"), "lastRegularPaymentDate"),
        (within(TERMS, "dateAdjustments", adjusted("FOLLOWING", "BRSP")), "BRSP"),
        (within(TERMS, "dateAdjustments", adjusted("PRECEDING", "USNY")), "no single calendar"),
        (
            within("<scheduledTerminationDate>", "dateAdjustments", adjusted("FOLLOWING", "USNY")),
            "moves to 2026-06-22",
        ),
        (("</trade>", "</trade><termination/>"), "termination changes or withdraws"),
        (("creditDefaultSwap>", "creditDefaultSwapOption>"), "creditDefaultSwapOption"),
        ((">20<", ">IMM<"), "IMM"),
        ((">0.01<", ">NaN<"), "fixedRate 'NaN' is not a number"),
        ((">3000000<", ">-3000000<"), "is negative"),
        (("2026-06-20", "2026-06-31"), "'2026-06-31' is not a date"),
        (("2026-06-20", "2020-06-20"), "not before its end"),
    ],
)
def test_a_confirmation_fails_by_the_name_of_what_cannot_be_priced(changed, change, cause):
    error = changed(change)["read_error"]
    assert error.startswith("c.xml, trade FUND-7: ")
    assert cause in error


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([within(FEES, "firstPeriodStartDate", "2021-03-22")], {"effective_date": "2021-04-23"}),
        ([within(FEES, "firstPeriodStartDate", "2021-04-23")], {"start": "2021-04-23"}),
        ([("2021-04-2", "2007-04-2")], {"start": "2007-04-23"}),
        ([("2026-06-20", "2026-05-20")], {"start": "2021-04-23"}),
        (
            [within(FEES, "firstPaymentDate", "2021-09-20")],
            {"start": "2021-04-23", "first_coupon": "2021-09-20"},
        ),
        (
            [within(TERMS, "dateAdjustments", adjusted("MODFOLLOWING", "GBLO", "USNY"))],
            {"effective_date": "2021-04-23", "calendar": "US"},  # 20 June 2022 is a holiday there
        ),
    ],
)
def test_the_dates_of_a_confirmation(changed, changes, expected):
    row = changed(*changes)
    names = ("start", "effective_date", "first_coupon", "calendar", "read_error")
    assert {name: row[name] for name in names if name in row} == expected


def test_a_document_without_trades_is_refused(changed):
    with pytest.raises(InputError, match=r"c\.xml: .* has no trade"):
        changed(("trade>", "quote>"))


def test_the_published_confirmations(shared):
    found = [confirmation(x, "Party1") for x in sorted(shared("positions/fpml").glob("*.xml"))]
    names = ("side", "notional", "maturity", "coupon", "fixed_recovery", "start", "read_error")
    assert [[row.get(name) for name in names] for row in found] == [
        ["buy", 5e6, "2007-09-06", "0.01", "60%", "2002-12-04", None],
        ["buy", 5e6, "2014-06-20", "0.01", None, None, None],
        ["sell", 25e6, "2009-03-20", "0.006", None, None, None],
    ]


def test_strata_trades():
    tenor, full, index, floor, other = rows(strata.read(FILES / "strata.csv", Report()))
    assert tenor == {
        "id": "S1",
        "type": "cds",
        "issuer": "ACME",
        "side": "sell",
        "notional": 4e6,
        "currency": "USD",
        "coupon": "0.01",
        "calendar": "US",
        "maturity": "2023-12-20",
        "effective_date": "2021-02-04",
    }
    # Its stub of three days joins the next period.
    names = ("coupon", "start", "first_coupon", "maturity", "frequency", "calendar")
    assert [full[x] for x in names] == [
        "30%",
        "2021-03-01",
        "2021-09-04",
        "2023-09-04",
        "2",
        "none",
    ]
    assert (index["type"], index["issuer"], index["maturity"]) == ("cds_index", "IX", "2026-06-20")
    names = ("type", "option", "side", "strike", "start")
    assert [floor[x] for x in names] == ["cap", "floor", "sell", "0.015", "2021-07-05"]
    assert other["read_error"] == "strata.csv, row 6: the type Fra is not supported"


@pytest.mark.parametrize(
    ("row", "cells", "cause"),
    [
        (0, {"Recovery": "10"}, "the column Recovery is not supported"),
        (0, {"Convention": "MXN-STANDARD"}, "MXN-STANDARD"),
        (0, {"Currency": "EUR"}, "Currency of EUR"),
        (0, {"Trade Date": ""}, "Trade Date is missing"),
        (0, {"Trade Date": "02/13/2021"}, "day first"),
        (0, {"End Date": "20/06/2026"}, "not both"),
        (0, {"Fixed Rate": "1,250"}, "Fixed Rate"),
        (0, {"Buy Sell": "Long"}, "Buy Sell 'Long'"),
        (0, {"Premium Amount": "100"}, "Premium Currency is missing"),
        (1, {"Payment On Default": "None"}, "Payment On Default"),
        (1, {"Stub Convention": "ShortFinal"}, "ShortFinal"),
        (1, {"Roll Convention": "Day20"}, "Day20"),
        (1, {"First Regular Start Date": "04/03/2022"}, "First Regular Start Date"),
        (3, {"Index": "USD-LIBOR-6M"}, "USD-LIBOR-6M"),
    ],
)
def test_a_strata_trade_fails_by_the_name_of_what_cannot_be_priced(tmp_path, row, cells, cause):
    table = pd.read_csv(FILES / "strata.csv", dtype=str)[:4]
    for header, cell in cells.items():
        table.loc[row, header] = cell
    table.to_csv(tmp_path / "s.csv", index=False)
    errors = strata.read(tmp_path / "s.csv", Report()).read_error.dropna()
    assert list(errors.index) == [row]
    assert errors[row].startswith(f"s.csv, row {row + 2}: ")
    assert cause in errors[row]


def test_strata_numbers_as_a_european_spreadsheet_saves_them(tmp_path):
    text = (FILES / "strata.csv").read_text().replace(",", ";").replace(".", ",")
    (tmp_path / "strata.csv").write_text(text.replace("4000000", "4.000.000"))
    found, plain = (strata.read(x / "strata.csv", Report()) for x in (tmp_path, FILES))
    assert rows(found) == rows(plain)


def test_the_published_strata_file(shared):
    path, report = shared("positions/strata_trades.csv"), Report()
    trades = strata.read(path, report)
    kinds = pd.read_csv(path)["Strata Trade Type"].dropna()
    assert len(trades) == (kinds != "Variable").sum()
    sound = trades[trades.read_error.isna()]
    assert sound.type.tolist() == ["cds"] * 2 + ["cds_index"] * 4 + ["cap"] * 2
    assert sound.maturity.iloc[0] == "2022-06-20"
    assert "share an Id" in report.notes[0]


def test_imported_trades_price_as_they_would_if_written_by_hand():
    credit = pd.DataFrame({"issuer": ["ACME", "IX"], "tenor": "5Y", "quote": [0.02, 0.04]})
    market = jc.Market(
        "2021-04-22",
        pd.DataFrame([{"currency": "USD", "instrument": "zero", "tenor": "10Y", "quote": 0.03}]),
        credit.assign(instrument="par_spread"),
        pd.DataFrame({"issuer": ["ACME", "IX"], "recovery": 0.4}),
    )
    by_hand = pd.DataFrame(
        [
            ("FUND-7", "ACME", "buy", 3e6, "5Y", 0.01, 0.3),
            ("DESK-42", "IX", "sell", 8e6, "5Y", 0.05, None),
            ("S1", "ACME", "sell", 4e6, "2023-12-20", 0.01, None),
        ],
        columns=["id", "issuer", "side", "notional", "maturity", "coupon", "fixed_recovery"],
    ).assign(type="cds", calendar=[None, None, "US"])
    with pytest.warns(UserWarning, match="leaves out the premium"):
        files = [jc.read_trades(FILES / "single_name.xml", party="FUND01")]
    files.append(jc.read_trades(FILES / "index_version_4.xml", party="FUND01"))
    files.append(jc.read_trades(FILES / "strata.csv")[:1])
    found = pd.concat([jc.price(trades, market) for trades in files])
    assert found.error.tolist() == [""] * 3
    assert found.pv.tolist() == pytest.approx(jc.price(by_hand, market).pv.tolist(), abs=1e-6)
    assert "125,000.00 paid" in found.import_note.iloc[0]
    other = jc.price(jc.read_trades(FILES / "strata.csv")[4:], market)
    assert other.error.iloc[0].startswith("strata.csv, row 6: the type Fra is not supported")
