"""The one reader of tables. Cells stay text until a column's own parser reads them."""

import csv
import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcredit.errors import InputError
from jaxcredit.tables.table import FIRST_ROW, SOURCE

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | PathLike[str]


def read_table(path: FilePath, sheet: str | None = None) -> "pd.DataFrame":
    """A table from a file, by its extension. Its index and `attrs` locate each row in the file."""
    import pandas as pd
    import pyarrow as pa

    path = Path(path)
    source = path.name if sheet is None else f"{path.name}, sheet {sheet}"
    try:
        if path.suffix.lower() == ".parquet":
            frame, first_row = pd.read_parquet(path).reset_index(drop=True), 1
        elif path.suffix.lower() == ".xlsx":
            frame = pd.read_excel(
                path,
                sheet_name=sheet or 0,
                engine="calamine",
                dtype=object,
                keep_default_na=False,
                na_values=[""],
            )
            first_row = 2
        else:
            frame, first_row = _read_text(path), 2
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (ValueError, csv.Error, pa.ArrowException) as error:
        raise InputError(f"{source}: it cannot be read as a table: {error}") from None
    frame = frame.dropna(how="all")
    frame.attrs.update({SOURCE: source, FIRST_ROW: first_row})
    return frame


def _read_text(path: Path) -> "pd.DataFrame":
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    data = path.read_bytes()
    header = next(csv.reader(io.StringIO(data[:1_000_000].decode("utf-8-sig", "replace"))), [])
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        parse_options=arrow_csv.ParseOptions(ignore_empty_lines=False, newlines_in_values=True),
        convert_options=arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(header, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    return table.to_pandas()
