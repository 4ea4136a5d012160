"""`jaxcredit demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from jaxcredit.cli.price import price
from jaxcredit.cli.terminal import tell
from jaxcredit.errors import InputError
from jaxcredit.io.atomic import replacing
from jaxcredit.io.files import MARKET_FILES

EXAMPLES = Path(__file__).parents[1] / "examples"
_FILES = (
    "trades.csv",
    *(f"market/{name}" for name in MARKET_FILES if (EXAMPLES / "market" / name).exists()),
)


def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the book's input files here.")
    ] = None,
) -> None:
    """Price an example book, and write its files to copy from."""
    if out is not None:
        _copy_inputs(out)
        trades, market = (shlex.quote(str(out / name)) for name in ("trades.csv", "market"))
        tell(f"Wrote the inputs. To price them: jaxcredit price {trades} --market {market}")
    tell("Pricing the example book. The first run compiles, and keeps its kernels for later ones.")
    price(EXAMPLES / "trades.csv", EXAMPLES / "market")


def _copy_inputs(folder: Path) -> None:
    contents = {folder / name: (EXAMPLES / name).read_bytes() for name in _FILES}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path}: this exists and is not the example's; choose another folder")
    (folder / "market").mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        with replacing(path) as file:
            file.write(content)
