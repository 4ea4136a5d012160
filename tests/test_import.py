"""Importing invented files of each vendor's layout."""

import math
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.calibration.quotes import parse_quotes
from jaxcredit.cli.app import app
from jaxcredit.io import folders
from jaxcredit.markets.market import contents as market_contents
from jaxcredit.portfolio.book import Book

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = {
    "composite.csv": """\
Tier,Ticker,Ccy,Spread5y,Spread6m,Rating5y,Recovery,Date,DocClause
SNRFOR,ACME,USD,1.2%,0.5%,BB,35%,15-MAR-24,XR14
SNRFOR,NA,USD,2%,,B,40%,15-MAR-24,XR14
SNRFOR,BANK,EUR,0.6%,0.2%,A,40%,15-MAR-24,MM14
SUBLT2,BANK,EUR,1.4%,0.7%,A,20%,15-MAR-24,MM14
""",
    "names.csv": "Ticker,5Y,1Y,Recovery\n007,120,80,0.3\n2E6448,2.5,1.5,0.4\n",
    "yields.csv": """\
Date,"1 Mo","1.5 Month","6 Mo","2 Yr","10 Yr"
03/15/2024,5.5,5.45,5.3,N/A,4.3
03/04/2024,5.4,,5.2,4.5,4.2
""",
    "isda.csv": """\
Valuation Date,Tenor,Instrument Type,Rate,Curve Convention
,,,,
2024-03-15,6M,M,0.05,USD-ISDA
2024-03-15,5Y,S,0.04,USD-ISDA
2024-03-15,1Y,M,-0.001,EUR-ISDA
2024-03-15,10Y,S,0.025,EUR-ISDA
""",
    "tickers.csv": """\
Ticker,2024_03_15,2024_03_14
BPSWS2Z Curncy,5.2,5.1
BPSWS1F Curncy,4.7,4.6
BPSWSC Curncy,5.1,5.0
BPSWS10 Curncy,3.7,3.6
SFIM4 Comdty,95,95.1
""",
    "matrix.csv": ",1Y,5Y\n2W,7,6.5\n6M,6,\n2Y,5.5,5\n",
    "ore.txt": """\
# Rates
20240315 MM/RATE/EUR/0D/1D 0.039
20240315 MM/RATE/EUR/2D/6M 0.038
20240315 IR_SWAP/RATE/EUR/2D/6M/5Y 0.027
20240315 IR_SWAP/RATE/EUR/2D/1D/1Y 0.035
20240315,IR_SWAP/RATE/EUR/2D/1D/10Y,0.024
20240315 FX/RATE/EUR/USD 1.09
20240315 RECOVERY_RATE/RATE/ACME/SNRFOR/EUR 0.25
20240315 CDS/CREDIT_SPREAD/ACME/SNRFOR/EUR/MM14/5Y 0.012  # a comment
20240315 CDS/CREDIT_SPREAD/ACME/SNRFOR/EUR/MM14/5Y 0.012
20240315 CDS/PRICE/ACME/SNRFOR/EUR/MM14/5Y 0.01
20240315 CDS/PRICE/JUNK/SNRFOR/EUR/MM14/3Y/500 0.12
""",
}
DATE = "--date 2024-03-15"
NORMAL = "--volatility-type normal --volatility-unit bp/day"


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def run(arguments, code=0, out="m"):
    result = CliRunner().invoke(app, ["import", *arguments.split(), "--out", out])
    assert result.exit_code == code, result.output
    return result.output


def edit(name, old, new):
    assert old in FILES[name]
    Path(name).write_text(FILES[name].replace(old, new))


def rows(name):
    return Path(f"m/{name}.csv").read_text().replace('"', "").splitlines()[1:]


def contents():
    return {path.name: path.read_bytes() for path in Path("m").iterdir()}


def test_credit_alone_waits_for_its_rates():
    said = run("composite.csv")
    assert "Still missing: USD rates, for ACME, NA" in said
    assert "BANK_SNRFOR, BANK_SUBLT2" in said
    assert "1 cell with no quote" in said and "Rating5y" in said
    assert rows("credit")[:3] == [
        "ACME,par_spread,6M,0.005",
        "ACME,par_spread,5Y,0.012",
        "NA,par_spread,5Y,0.02",
    ]
    assert rows("issuers")[3] == "BANK_SUBLT2,EUR,0.2,SUBLT2,MM14"
    assert "Still missing" not in run("isda.csv")
    assert rows("rates") == [
        "USD,deposit,6M,0.05",
        "USD,swap,5Y,0.04",
        "EUR,deposit,1Y,-0.001",
        "EUR,swap,10Y,0.025",
    ]
    run("isda.csv composite.csv", out="together")
    assert contents() == {path.name: path.read_bytes() for path in Path("together").iterdir()}
    assert repr(jc.read_market("m")) == "Market(2024-03-15, EUR, USD, 4 issuers)"


def test_python_returns_the_market_and_warns_of_what_it_lacks():
    with pytest.warns(UserWarning, match="Still missing: rates, for 007, 2E6448"):
        market = jc.import_market("names.csv", date="2024-03-15", unit="bp")
    assert market.credit.quote.tolist() == [0.008, 0.012, 0.00015, 0.00025]
    assert market.curves().error.str.contains("rates").all()
    market = jc.import_market(["names.csv", "yields.csv"], "m", date="2024-03-15", unit="bp")
    assert market.issuers.values.tolist() == [["007", "USD", 0.3], ["2E6448", "USD", 0.4]]
    assert jc.read_market("m").rates.values.tolist() == market.rates.values.tolist()


@pytest.mark.parametrize(
    ("arguments", "rates"),
    [
        (f"yields.csv {DATE}", "1M,0.055 6W,0.0545 6M,0.053 10Y,0.043"),
        ("yields.csv --date 2024-03-04", "1M,0.054 6M,0.052 2Y,0.045 10Y,0.042"),
        ("tickers.csv --date 2024-03-14", "2W,0.051 3M,0.05 18M,0.046 10Y,0.036"),
        ("ore.txt", "1Y,0.035 10Y,0.024"),
        ("ore.txt --curve eur=6m", "6M,0.038 5Y,0.027"),
    ],
)
def test_rates(arguments, rates):
    run(arguments)
    assert [row.split(",", 2)[2] for row in rows("rates")] == rates.split()


def test_ore_lines_are_all_accounted_for():
    said = run("ore.txt")
    for kind in ("1 FX line", "1 repeated line", "1 CDS/PRICE", "2 rate lines of other curves"):
        assert kind in said
    assert "1 rate line shorter than a week" in said and "--curve chooses among OIS, 6M" in said
    assert rows("credit") == ["ACME,par_spread,5Y,0.012,", "JUNK,upfront,3Y,0.12,0.05"]
    assert rows("issuers")[0] == "ACME,EUR,0.25,SNRFOR,MM14"
    run("ore.txt --quote-style upfront --coupon 100bp --prefer last")
    assert "ACME,upfront,5Y,0.01,0.01" in rows("credit") and len(rows("credit")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("names.csv --unit bp", "give --date"),
        (f"names.csv {DATE}", "give --unit"),
        ("names.csv isda.csv --unit bp", "give --currency as one of EUR, USD"),
        ("yields.csv", "choose one with --date"),
        ("yields.csv --date 2024-03-10", "nearest dates are 2024-03-04 and 2024-03-15"),
        ("isda.csv --date 2024-03-14", "its date is 2024-03-15"),
        ("isda.csv --date 5Y", "--date: '5Y' is not a date"),
        ("isda.csv yields.csv", "--prefer first or --prefer last"),
        ("ore.txt --quote-style upfront", "give --coupon"),
        ("ore.txt --curve 3M", "they have EUR=6M, EUR=OIS"),
        ("composite.csv --quote-style upfront", "no file has upfront quotes"),
        (f"matrix.csv {DATE}", "--volatility-type (normal or black) and --volatility-unit"),
        (f"matrix.csv {DATE} {NORMAL}", "give --currency"),
        (f"matrix.csv {DATE} --volatility-type normal --volatility-unit decimal", "absurd"),
        ("absent.csv", "no such file"),
    ],
)
def test_nothing_is_guessed(arguments, message):
    assert message in run(arguments, 2)
    assert not Path("m").exists()


def test_unknown_layouts_and_mixed_dates_are_refused():
    Path("other.csv").write_text("a,b\n1,2\n")
    assert "not those of a layout" in run("other.csv", 2)
    Path("other.csv").write_text("issuer,instrument,5Y\nACME,upfront,2%\n")
    assert "only par spreads" in run(f"other.csv {DATE}", 2)
    edit("composite.csv", "15-MAR", "14-MAR")
    assert "composite.csv has 2024-03-14; isda.csv has" in run("composite.csv isda.csv", 2)
    run("isda.csv")
    assert "the folder m has 2024-03-15" in run("composite.csv", 2)


@pytest.mark.parametrize(
    ("name", "old", "new", "place", "kept"),
    [
        ("composite.csv", "1.2%", "1.2x", "row 2, column Spread5y", ("credit", "NA,")),
        ("isda.csv", "0.04", "4", "row 4, column Rate", ("rates", "EUR,")),
        ("ore.txt", "0.012  #", "0.013  #", "line 10", ("credit", "JUNK,")),
    ],
)
def test_a_bad_cell_leaves_out_its_whole_curve_and_no_other(name, old, new, place, kept):
    edit(name, old, new)
    assert f"{name}, {place}" in run(name, 1)
    assert rows(kept[0])[0].startswith(kept[1])


def test_adding_keeps_what_the_folder_has():
    Path("m").mkdir()
    for name, text in {
        "market.toml": 'date = 2024-03-15\n[rates.USD]\ndynamics = "normal"\nvolatility = 0.01\n',
        "rates.csv": "currency,instrument,tenor,quote (%)\nUSD,zero,5,4\n",
        "credit.csv": "issuer,instrument,tenor,Quote (bp)\nOWN,hazard,5Y,70\nACME,hazard,1Y,9\n",
        "issuers.csv": "issuer,recovery_model,desk\nACME,treasury,north\n",
        "notes.txt": "mine",
    }.items():
        Path("m", name).write_text(text)
    before = contents()
    assert "ACME has different credit in the folder m and composite.csv" in run("composite.csv", 2)
    assert contents() == before
    run("composite.csv tickers.csv --prefer last")
    market = jc.read_market("m")
    assert market.dynamics == {"USD": {"dynamics": "normal", "volatility": 0.01}}
    assert rows("rates")[:2] == ["USD,zero,5,4", "GBP,ois,2W,5.2"]
    assert rows("credit")[:2] == ["OWN,hazard,5Y,70", "ACME,par_spread,6M,50"]
    assert rows("issuers")[:2] == ["ACME,treasury,north,USD,0.35,SNRFOR,XR14", "OWN,,,USD,,,"]
    assert contents()["notes.txt"] == b"mine"
    after = contents()
    run("composite.csv tickers.csv")
    assert contents() == after


def test_another_tier_never_takes_the_place_of_one_in_the_folder():
    header, *_, senior, junior = FILES["composite.csv"].splitlines()
    for line in (senior, junior, junior):
        Path("one.csv").write_text(f"{header}\n{line}\n")
        run("one.csv")
    assert rows("issuers") == ["BANK,EUR,0.4,SNRFOR,MM14", "BANK_SUBLT2,EUR,0.2,SUBLT2,MM14"]


def test_a_tier_is_named_the_same_when_another_is_left_out():
    edit("composite.csv", "0.6%", "#REF!")
    run("composite.csv", 1)
    assert rows("issuers")[2:] == ["BANK_SUBLT2,EUR,0.2,SUBLT2,MM14"]


def test_adding_to_a_wide_table():
    run(f"yields.csv {DATE}")
    Path("m/credit.csv").write_text("Ticker,Spread 1Y (bp),Spread 5Y (bp)\nOWN,40,70\n")
    run("names.csv --unit bp")
    credit = jc.read_market("m").credit
    assert credit["Ticker"].tolist() == ["OWN"] * 2 + ["007"] * 2 + ["2E6448"] * 2
    assert credit["quote (bp)"].tolist() == [40, 70, 80, 120, 1.5, 2.5]


def test_ore_lines_saved_by_a_spreadsheet():
    run("ore.txt")
    lines = [line.replace(",", " ").split()[:3] for line in FILES["ore.txt"].splitlines()[1:]]
    cells = pd.DataFrame([(int(day), key, float(value)) for day, key, value in lines])
    cells.to_excel("again.xlsx", header=False, index=False)
    cells[0] = "15.03.2024"
    cells.to_csv("again.csv", sep=";", decimal=",", header=False, index=False, encoding="utf-16")
    for again in ("again.xlsx", "again.csv"):
        assert "1 rate line shorter than a week" in run(again, out=again[-3:])
        assert {path.name: path.read_bytes() for path in Path(again[-3:]).iterdir()} == contents()


def test_the_output_is_whole_and_never_an_input(monkeypatch):
    run("isda.csv")
    before = contents()
    assert "this is an input" in run("m/rates.csv", 2)

    def full(table, path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folders, "write_table", full)
    assert "No space" in run("composite.csv", 2)
    assert contents() == before


def test_swaption_strikes_follow_the_curve():
    said = run(f"matrix.csv {DATE} {NORMAL} --currency gbp")
    assert "GBP rates, for the strikes of swaptions.csv" in said
    for shift in (0, 1):
        edit("tickers.csv", "3.7,", f"{3.7 + shift},")
        run("tickers.csv --prefer last")
        quotes, market = pd.read_csv("m/swaptions.csv"), jc.read_market("m")
        assert quotes.maturity.tolist() == ["2025-03-29", "2029-03-29", "18M", "3Y", "7Y"]
        assert quotes.implied_volatility[4] == pytest.approx(5e-4 * math.sqrt(252), rel=1e-12)
        # Two years into five, paid on weekdays, from discount factors: each fraction is nearly 1.
        days = pd.to_datetime([f"{2026 + k}-03-{15 + 2 * (k == 5)}" for k in range(6)])
        discount = (
            market_contents(market)
            .currencies["GBP"]
            .discount((days - pd.Timestamp(market.date)).days / 365)
        )
        forward = (discount[0] - discount[-1]) / discount[1:].sum()
        assert quotes.strike[4] == pytest.approx(forward, abs=1e-5)
    assert market.dynamics["GBP"]["volatility"] == 0.0095
    table = jc.read_trades("m/swaptions.csv").assign(notional=1)
    book = Book(table, market)
    assert parse_quotes(book.table, None).style.tolist() == ["normal"] * 5
    assert sum(len(batch.rows) for batch in book.batches()) == 5


@pytest.mark.parametrize("name", ["composite.csv", "isda.csv", "yields.csv", "tickers.csv"])
def test_a_spreadsheet_may_save_it_again(name):
    run(f"{name} {DATE}")
    expected = contents()

    def typed(text):
        try:
            return float(text[:-1]) / 100 if text.endswith("%") else float(text)
        except ValueError:
            is_date = "24" in text and len(text) > 8
            return pd.Timestamp(text.replace("_", "-")) if is_date else text

    cells = pd.read_csv(name, header=None, dtype=str, keep_default_na=False).iloc[:, ::-1]
    cells.map(typed).to_excel("again.xlsx", header=False, index=False)
    local = cells.map(lambda text: text.replace(".", ",")).to_csv(
        sep=";", header=False, index=False
    )
    Path("again.csv").write_text(f"Close of business\n\n{local}", encoding="utf-16")
    for again in ("again.xlsx", "again.csv"):
        run(f"{again} {DATE}", out=again[-3:])
        assert {path.name: path.read_bytes() for path in Path(again[-3:]).iterdir()} == expected
