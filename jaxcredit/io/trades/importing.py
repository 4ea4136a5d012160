"""Files of trades, and the trades that a folder already has, as one table."""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.blotters.layout import TRADE_COLUMNS
from jaxcredit.errors import InputError
from jaxcredit.io.reader import read_table
from jaxcredit.io.trades.bonds import Named
from jaxcredit.io.trades.joining import NUMBERED, add_references, joined
from jaxcredit.io.trades.mapped import MappedTable
from jaxcredit.io.trades.mappings import MAPPABLE, TRADE_FILE
from jaxcredit.io.trades.sources import Reading, TradeSource, read_sources
from jaxcredit.io.trades.standard import as_text, in_order, standardised
from jaxcredit.io.vendors.options import Options
from jaxcredit.io.vendors.records import Report, listed
from jaxcredit.tables.headers import Layout
from jaxcredit.tables.table import READ_ERROR

if TYPE_CHECKING:
    import pandas as pd

TRADES_FILE = "trades.csv"
_SHOWN = 10  # of the rows that failed


def trade_source(path: Path, name: str, reading: Reading) -> TradeSource | None:
    """The file as a source of trades, if it holds trades or what is joined to them."""
    try:
        source = TradeSource(path, name, reading)
    except InputError:
        if path.suffix.lower() in (".xml", ".fpml"):
            raise
        return None  # it may be a market's file that is no table
    mapping = reading.mapping
    layout = mapping.layout(MAPPABLE) if mapping else MAPPABLE
    names = {name for name, _ in layout.columns(source.headers)}
    names.update(mapping.constants if mapping else ())
    is_blotter = "notional" in names and bool(names & {"type", "maturity"})
    return source if source.is_vendors or is_blotter or names >= {"id", "type"} else None


def import_trades(
    sources: list[TradeSource],
    out: Path,
    party: str | None,
    options: Options,
    report: Report,
) -> "pd.DataFrame":
    """What the folder's `trades.csv` is to hold. The rows that failed go in the report."""
    found, old = read_sources(sources, party, report), _existing(out / TRADES_FILE, options)
    day = report.market.day
    books = joined(found, day, report)
    if not books and old is None:
        raise InputError(
            f"{listed([each.name for each in sources])}: there are no trades to add this to; "
            "give a table of the bonds' terms or of positions too"
        )
    if not books and old is not None:
        books, old = [Named(TRADES_FILE, old)], None
    add_references(books, found, day, report)
    new = _stacked(_apart(books))
    errors = new[READ_ERROR].dropna()
    ids = new["id"][errors.index[:_SHOWN]]
    report.failures += [f"{name}: {error}" for name, error in zip(ids, errors, strict=False)]
    if len(errors) > _SHOWN:
        report.failures.append(
            f"and {len(errors) - _SHOWN:,} more; see {READ_ERROR} in {TRADES_FILE}"
        )
    if len(twice := new["id"][new["id"].duplicated()].dropna().unique()):
        report.notes.append(f"A trade is priced only if its id is unique: {listed(list(twice))}")
    return new if old is None else _added(old, new, out, options.prefer, report)


def _existing(path: Path, options: Options) -> "pd.DataFrame | None":
    """The folder's trades. Under our own headers their cells stay as they are written."""
    if not path.exists():
        return None
    frame = read_table(path, layout=Layout("trades", tuple(TRADE_COLUMNS)))
    ours, read = {*TRADE_FILE.words, *TRADE_FILE.values}, MAPPABLE.columns(frame.columns)
    is_ours = (x == name or name not in ours for x, (name, _) in zip(frame, read, strict=True))
    if "id" not in frame or not all(is_ours):
        (frame,) = MappedTable(path, None, options.dayfirst)
        frame = standardised(frame)
    return _stacked([frame])


def _stacked(frames: list["pd.DataFrame"]) -> "pd.DataFrame":
    """One table. A column that has text in any of the frames is text in all."""
    import pandas as pd

    frames = [each.reset_index(drop=True) for each in frames]
    headers = dict.fromkeys([*TRADE_COLUMNS, *(x for each in frames for x in each), READ_ERROR])
    columns = {}
    for header in headers:
        parts = [
            x[header] if header in x else pd.Series(index=x.index, dtype=float) for x in frames
        ]
        if header in ("id", READ_ERROR) or any(each.dtype.kind != "f" for each in parts):
            parts = list(map(as_text, parts))
        columns[header] = pd.concat(parts, ignore_index=True)
    return in_order(pd.DataFrame(columns, copy=False))


def _apart(books: list[Named]) -> list["pd.DataFrame"]:
    """The books, with the file's name before row numbers that another book has as ids too."""
    frames: list[pd.DataFrame] = []
    for name, frame in books:
        numbered = frame.attrs.get(NUMBERED, False)
        if numbered and any(frame["id"].isin(each["id"]).any() for each in frames):
            ids = frame["id"]
            frame = frame.assign(id=ids.mask(ids.str.isdigit(), f"{Path(name).stem}-" + ids))
        frames.append(frame)
    return frames


def _added(
    old: "pd.DataFrame", new: "pd.DataFrame", out: Path, prefer: str, report: Report
) -> "pd.DataFrame":
    """The folder's trades and then the new ones. One that is given again alike is taken once."""
    both = _stacked([old, new]).apply(as_text)
    is_new = both.index >= len(old)
    terms = both.drop(columns=READ_ERROR).fillna("")
    rows = terms.groupby(list(terms.columns), sort=False).ngroup()
    again = is_new & rows.isin(rows[~is_new])
    clashes = is_new & ~again & both["id"].isin(old["id"].dropna())
    names = listed(list(both["id"][clashes].unique()))
    if clashes.any() and not prefer:
        raise InputError(
            f"{out / TRADES_FILE}: it has other trades with the ids {names}; give --prefer last to "
            "replace them, --prefer first to keep them, or another --out"
        )
    replaced = ~is_new & both["id"].isin(both["id"][clashes]) & ~rows.isin(rows[is_new])
    if clashes.any():
        report.notes.append(f"Preferred the {prefer} of two trades for the ids {names}")
    if again.any():
        report.notes.append(f"Trades that {TRADES_FILE} already had alike: {again.sum():,}")
    return both[~(again | (replaced if prefer == "last" else clashes))]
