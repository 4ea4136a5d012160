"""Invented ORE portfolios: each trade type, what is refused, and the market beside them."""

import datetime
import math
import random
import shutil
from pathlib import Path
from xml.etree.ElementTree import fromstring

import pandas as pd
import pytest
import QuantLib as ql
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.dates.days import to_date
from jaxcredit.io import xml
from jaxcredit.io.trades.ore_nodes import Node
from jaxcredit.io.trades.ore_schedules import read_schedule
from jaxcredit.markets.market import contents

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FILES = Path(__file__).parent / "ore"
EXPECTED = {
    "swap": "type=cds issuer=ACME_SUBLT2 side=sell notional=5000000 start=2023-12-20 "
    "maturity=2029-06-20 coupon=0.01 fixed_recovery=30% counterparty=DEALER netting_set=CSA1",
    "index": "type=cds_index issuer=MAIN side=buy notional=1500000 coupon=0.05",
    "option": "type=cds_option issuer=ACME_SNRFOR side=sell option=receiver expiry=2024-09-20 "
    "strike=0.015 coupon=0.01 knock_out=no",
    "index option": "type=cds_index_option option=payer strike_price=104 volatility=0.07",
    "bond": "type=bond notional=700000 coupon=2023-01-10:0.04;2025-05-15:0.045 frequency=1 "
    "first_coupon=2024-05-15 last_coupon=2027-05-15 maturity=2027-08-15 settlement_days=2",
    "callable": "type=bond notional=900000 exercise=american "
    "calls=2026-09-01:103;2027-09-01:101.5;2028-09-01:101.5;2028-09-02:none",
    "floater": "type=frn spread=0.008 reset=advance fixing=0.038 end_of_month=yes "
    "accrual_dates=modified_following",
    "swaption": "type=swaption option=payer exercise=bermudan expiry=2026-03-18 strike=0.025 "
    "maturity=2028-03-18 frequency=1 day_count=30E/360 currency=EUR",
    "floor": "type=cap option=floor side=sell strike=0.02 start=2024-06-19 frequency=4",
}


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def imported(files="portfolio.xml reference.xml market.txt"):
    result = CliRunner().invoke(app, ["import", *files.split(), "--out", "book"])
    assert result.exit_code in (0, 1), result.output
    trades = pd.read_csv("book/trades.csv", dtype=str, keep_default_na=False).set_index("id")
    return trades.assign(read_error=trades.get("read_error", ""))


def edit(trade, old, new):
    """Replace the first `old` from this trade or entry on, in whichever file has it."""
    for path in map(Path, ("portfolio.xml", "reference.xml", "market.txt")):
        before, mark, after = path.read_text().partition(f'id="{trade}"' if trade else "20240315")
        if old in after and (trade or path.suffix == ".txt"):
            return path.write_text(before + mark + after.replace(old, new, 1))
    raise AssertionError(old)


def test_each_type_has_its_terms():
    trades = imported()
    assert list(trades.index) == list(EXPECTED) and not trades.read_error.any()
    for name, cells in EXPECTED.items():
        for column, cell in (each.split("=") for each in cells.split()):
            found = trades.loc[name, column]
            assert found == cell or float(found) == float(cell), (name, column)
    variance = 0.6**2 * 184 + (0.5**2 * 365 - 0.6**2 * 184) * 5 / 181  # at 189 days
    volatility = float(trades.volatility["option"].removesuffix("%")) / 100
    assert volatility == pytest.approx(math.sqrt(variance / 189))
    assert "each 1% of error is about 4044" in trades.import_note["floater"]
    assert "0.14%" in trades.import_note["swaption"] and "intrinsic" in trades.import_note["floor"]
    checked = CliRunner().invoke(app, ["check", "book/trades.csv", "--market", "book"])
    assert checked.exit_code == 0, checked.output


@pytest.mark.parametrize(
    ("entry", "old", "new", "failed", "cause"),
    [
        ("swap", "<UpfrontFee>", "<Novel>1</Novel><UpfrontFee>", "", "SwapData/Novel: this is not"),
        ("swap", "<Rate>", '<Rate unit="bp">', "", "Rates/Rate/@unit"),
        ("swap", "2024-01-18", "2024-03-18", "", "UpfrontFee: 0.02 is still due"),
        ("swap", "<Payer>false</Payer>", "", "", "LegData/Payer: it is missing"),
        ("swap", "5000000", "5,000,000", "", "'5,000,000' is not a number"),
        ("swap", "2024-01-15", "2024-02-30", "", "StartDate: '2024-02-30' is not a date"),
        ("swap", "<LegData>", "<SettlesAccrual>N</SettlesAccrual><LegData>", "", "SettlesAccrual"),
        ("swap", "</Notional>", "</Notional><Notional>1</Notional>", "", "notional changes"),
        ("swap", "<LegData>", "<ProtectionStart>20250101</ProtectionStart><LegData>", "", "2025"),
        ("index", "<LegData>", "<BasketData><Name>A</Name></BasketData><LegData>", "", "Basket"),
        ("index", "</Trade>", "<TradeActions><A>1</A></TradeActions></Trade>", "", "TradeActions"),
        ("option", "<LongShort>", "<Premiums>900</Premiums><LongShort>", "", "Premiums: this is"),
        ("option", "European", "American", "", "Style: 'American' cannot be priced"),
        ("option", "<StartDate>2024", "<StartDate>2025", "", "starts on 2025-06-20"),
        ("floater", "EUR-EURIBOR-6M", "EUR-CMS-10Y", "", "Index: 'EUR-CMS-10Y'"),
        ("floater", "EUR-EURIBOR-6M", "EUR-EURIBOR-3M", "", "not that of the leg's periods"),
        ("floater", "<Index>", "<IsInArrears>true</IsInArrears><Index>", "", "IsInArrears"),
        ("swaption", "<Spread>0<", "<Spread>0.01<", "", "spread must be 0"),
        ("swaption", "2027-03-16", "2026-09-16", "", "ExerciseDates"),
        ("floor", "<Floors>", "<Caps><Cap>0.05</Cap></Caps><Floors>", "", "collar"),
        ("floor", ">CapFloor<", ">Swap<", "", "TradeType: Swap cannot be priced"),
        ("bond", "STEP", "LOST", "", "no reference data were given for 'LOST'"),
        ("STEP", "<LegData>", "<Novel>1</Novel><LegData>", "bond", "STEP in reference.xml"),
        ("STEP", "EUR-ESTER", "GOVERNMENT", "bond", "ReferenceCurveId"),
        ("STEP", "<PaymentConvention>F", "<PaymentConvention>P", "bond", "PaymentConvention"),
        ("CALL", "Clean", "Dirty", "callable", "PriceType: 'Dirty'"),
        ("CALL", "1.03", "103", "callable", "such as 1.02"),
        ("", "SPREAD/STEP 0", "SPREAD/STEP 0.002", "bond", "yield spread of 0.002"),
        ("", "RATE/STEP 0.4", "RATE/STEP 0.1", "bond", "recovery of 0.1"),
        ("", "ACME/1Y 0.5", "ACME/1Y high", "option", "volatility of ACME"),
    ],
)
def test_what_cannot_be_priced_fails_its_trade_alone(entry, old, new, failed, cause):
    edit(entry, old, new)
    errors, name = imported().read_error, failed or entry
    assert list(errors.index) == list(EXPECTED)
    assert list(errors.index[errors != ""]) == [name]
    assert f"portfolio.xml, trade {name}, " in errors[name] and cause in errors[name]


def test_a_lone_trade_is_read_without_a_market():
    text = Path("portfolio.xml").read_text()
    trade = text[text.index('<Trade id="index">') : text.index('<Trade id="option">')]
    Path("one.xml").write_text(trade.replace("<Trade ", '<Trade xmlns="urn:own" '))
    (row,) = jc.read_trades("one.xml").to_dict("records")
    assert (row["id"], row["type"], float(row["notional"])) == ("index", "cds_index", 2e6)
    errors = jc.read_trades("portfolio.xml").set_index("id").read_error
    assert "import the portfolio with its market file" in errors["swap"]


def test_listed_dates_and_puts():
    text = Path("reference.xml").read_text()
    start = text.index("<Rules>", text.index('id="CALL"'))
    rules = text[start : text.index("</Rules>", start) + len("</Rules>")]
    days = "2023-09-01 2024-09-02 2025-09-01 2026-09-01 2027-09-01 2028-09-01 2029-09-03"
    listed = "".join(f"<Date>{day}</Date>" for day in days.split())
    text = text.replace(rules, f"<Dates><Dates>{listed}</Dates></Dates>")
    Path("reference.xml").write_text(
        text.replace("CallData", "PutData").replace("American", "Bermudan")
    )
    row = imported().loc["callable"]
    assert (row.maturity, row.calendar, row.accrual_dates) == (
        "2029-09-01",
        "weekends",
        "following",
    )
    assert (row.puts, row.exercise) == (
        "2026-09-01:103;2027-09-01:101.5;2028-09-01:101.5",
        "european",
    )


def test_schedules_are_quantlibs():
    rolls = {"U": ql.Unadjusted, "F": ql.Following, "MF": ql.ModifiedFollowing}
    calendars = {
        "TARGET": ql.TARGET(),
        "WeekendsOnly": ql.WeekendsOnly(),
        "EUR,GBP": ql.JointCalendar(ql.TARGET(), ql.UnitedKingdom()),
    }
    pick = random.Random(7)
    for _ in range(400):
        rule = pick.choice(["Forward", "Backward", "CDS"])
        months, roll = (
            (3, "F") if rule == "CDS" else (pick.choice([3, 6, 12]), pick.choice([*rolls]))
        )
        calendar, last = pick.choice([*calendars]), "U" if rule == "CDS" else roll
        start = datetime.date(2024, 1, 1) + datetime.timedelta(pick.randrange(700))
        end = start + datetime.timedelta(pick.randrange(400, 2000))
        cells = {"StartDate": start, "EndDate": f"{end:%d.%m.%Y}", "Tenor": f"{months}M"}
        cells |= {"Calendar": calendar, "Convention": roll, "Rule": rule}
        text = "".join(f"<{tag}>{cell}</{tag}>" for tag, cell in cells.items())
        ours = read_schedule(Node(fromstring(f"<S><Rules>{text}</Rules></S>"), ""))
        theirs = ql.Schedule(
            *map(ql.Date.from_date, (start, end)),
            ql.Period(months, ql.Months),
            calendars[calendar],
            rolls[roll],
            rolls[last],
            getattr(ql.DateGeneration, rule),
            False,
        )
        assert list(map(to_date, ours.accrual)) == [day.to_date() for day in theirs], cells


def test_hazard_rates_hold_up_to_their_tenors():
    assert set(jc.import_market("market.txt").credit.issuer) == {"CROSS"}
    market = jc.import_market("market.txt", quote_style="hazard")
    senior = market.credit[market.credit.issuer == "ACME_SNRFOR"]
    assert list(senior.instrument) == ["hazard"] * 2
    assert list(senior.quote) == pytest.approx([0.01, (0.01 + 2 * 0.04) / 3])
    recoveries = market.issuers.set_index("issuer").recovery
    assert (recoveries["ACME_SUBLT2"], recoveries["MAIN"]) == (0.2, 0.0)


def test_a_rate_starts_on_its_own_day():
    jc.import_market("market.txt", "book")
    market = jc.import_market("market.txt", "book")  # alike, so no conflict with the folder's
    assert market.rates.start.fillna("").tolist() == ["0D", "", ""]
    discount = contents(jc.read_market("book")).currencies["EUR"].discount
    # From Friday 15 March to Monday 17 June; from spot it would run to 19 June.
    assert discount(94 / 365) == pytest.approx(1 / (1 + 0.039 * 94 / 360), abs=1e-13)
    for start, instrument in (("2024-03-14", "deposit"), ("3M", "swap"), ("0D", "zero")):
        rates = market.rates.assign(start=start, instrument=instrument)
        assert "start" in contents(jc.Market("2024-03-15", rates)).currencies["EUR"].error


@pytest.mark.parametrize("entity", ['"CPTY"', 'SYSTEM "market.txt"'])
def test_entities_are_refused(entity):
    Path("own.xml").write_text(
        f"<!DOCTYPE Portfolio [<!ENTITY a {entity}>]><Portfolio>&a;</Portfolio>"
    )
    with pytest.raises(jc.InputError, match=r"own\.xml: it declares entities"):
        jc.read_trades("own.xml")


@pytest.mark.parametrize("encoding", ["Shift_JIS", "GBK", "UTF-16"])
def test_a_declared_encoding(encoding):
    text = Path("portfolio.xml").read_text().replace("UTF-8", encoding)
    Path("own.xml").write_bytes(text.replace("DEALER", "大和").encode(encoding))
    assert set(jc.read_trades("own.xml").counterparty) == {"大和"}


def test_the_limit_on_size(monkeypatch):
    size = Path("portfolio.xml").stat().st_size
    monkeypatch.setattr(xml, "MAX_BYTES", size)
    assert len(jc.read_trades("portfolio.xml")) == len(EXPECTED)
    monkeypatch.setattr(xml, "MAX_BYTES", size - 1)
    with pytest.raises(jc.InputError, match="larger than the limit"):
        jc.read_trades("portfolio.xml")
