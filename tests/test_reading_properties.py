"""No table makes a traceback, and what is written is read back unchanged."""

import contextlib
import datetime
import json
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import jaxcredit as jc
from jaxcredit.io.files import trade_reader
from jaxcredit.io.writer import write_table
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.results import Results
from tests.test_bad_input import FILES, GOOD
from tests.test_files import FORMATS

seeded = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)

ODD = [
    *(
        "",
        " ",
        "nan",
        "1e999",
        "-0",
        "1,234",
        "1.234",
        "0,5",
        "(1)",
        "5%",
        "120",
        "46193",
        "9" * 30,
    ),
    *("01/02/2026", "13/02/2026", "02/13/2026", "0000-00-00", "1Y:1;2Y:0,5", ":", ";", "1Y:", "0M"),
    *("=1", "'=1", "'", '"', "\n", "\r", "\0", "\ufeff", "é", "²", "٣", "sep=;", "_x000D_", "5Y"),
    *("bond", "ACME", "USD", "Ticker", "read_error", "Spread5y", "quote", "tenor", "id", "start"),
]
TEXT = st.sampled_from(ODD) | st.text(max_size=5) | st.text("019.,-/:; %Y(')=", max_size=10)
CELLS = TEXT | st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=3,
)
TRADES = [list(GOOD), list(GOOD.values()), ["B", "bond", "ACME", "1", "2030-01-01", "5%"]]
TABLES = {
    "rates": ["currency,instrument,tenor,quote", "USD,zero,10Y,0.03"],
    "credit": ["Ticker,instrument,1Y,5Y (bp)", "ACME,par_spread,0.01,120"],
    "issuers": ["issuer,recovery,dynamics,volatility,correlation", "ACME,0.4,normal,0.01,0"],
    "indices": ["index,issuer,weight,defaulted", "IG,ACME,1,no"],
    "factors": ["issuer,volatility", "ACME,0.01"],
}


@st.composite
def damaged(draw, rows):
    """The name and bytes of a file of these rows, with a few cells changed, added or lost."""
    is_json = draw(st.booleans())
    rows = [list(row) for row in rows]
    for _ in range(draw(st.integers(1, 4))):
        row = draw(st.sampled_from([*rows[1:], *rows]))
        place, cells = draw(st.integers(0, len(row))), CELLS if is_json else TEXT
        row[place : place + 1] = draw(st.lists(cells, min_size=draw(st.integers(0, 1)), max_size=1))
    if is_json:
        records = [dict(zip(map(str, rows[0]), row, strict=False)) for row in rows[1:]]
        return ".json", json.dumps(records).encode()
    text = "\n".join(map(draw(st.sampled_from(",;\t")).join, rows))
    return ".csv", text.encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "replace")


@contextlib.contextmanager
def market_folder():
    with tempfile.TemporaryDirectory() as name:
        for file, text in FILES.items():
            Path(name, file).write_text(text)
        yield Path(name)


@pytest.fixture(scope="module")
def market():
    with market_folder() as folder:
        return jc.read_market(folder)


@settings(seeded, max_examples=3 * seeded.max_examples)
@given(file=damaged(TRADES) | st.tuples(st.sampled_from(FORMATS), st.binary(max_size=40)))
def test_no_trades_make_a_traceback(market, file):
    with market_folder() as folder, contextlib.suppress(jc.InputError):
        (path := folder / f"trades{file[0]}").write_bytes(file[1])
        trades, pieces = jc.read_trades(path), trade_reader(path, 1)
        list(pieces)
        assert sum(map(len, pieces)) == len(trades)
        book = Book(trades, market)
        priced = sum(len(batch.rows) for batch in book.batches())  # all but the kernels
        assert priced + len(book.table.errors) == len(trades)
        write_table(Results(book).frame(), folder / "prices.csv")


@pytest.mark.parametrize("name", TABLES)
@seeded
@given(data=st.data())
def test_no_market_table_makes_a_traceback(name, data):
    extension, content = data.draw(damaged([line.split(",") for line in TABLES[name]]))
    with market_folder() as folder, contextlib.suppress(jc.InputError):
        (folder / f"{name}.csv").unlink(missing_ok=True)
        (folder / f"{name}{extension}").write_bytes(content)
        jc.read_market(folder)


ROWS = st.fixed_dictionaries(
    {
        "id": TEXT.filter(str.strip),
        "issuer": TEXT.filter(str.strip) | st.none(),
        "notional": st.floats(allow_nan=False, allow_infinity=False) | st.just(1.234),
        "maturity": st.dates(datetime.date(1900, 3, 1)).map(str),
        "note": TEXT.filter(bool) | st.none(),
    }
)


@pytest.mark.parametrize("extension", FORMATS)
@seeded
@given(rows=st.lists(ROWS, min_size=1, max_size=4))
def test_what_is_written_is_read_back_unchanged(extension, rows):
    with tempfile.TemporaryDirectory() as folder:
        write_table(pd.DataFrame(rows), path := Path(folder, f"t{extension}"))
        found = jc.read_trades(path).astype(object)
    assert found.where(found.notna(), None).to_dict("records") == rows
