"""`jaxcredit import`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from jaxcredit.cli.exits import SOME_FAILED
from jaxcredit.cli.options import DayfirstOption, MapOption, PartyOption
from jaxcredit.cli.terminal import printable, tell
from jaxcredit.io.importing import import_files
from jaxcredit.io.vendors.options import parse_options


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def import_(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Files of market quotes, trades or positions."),
    ],
    out: Annotated[Path, _option("DIR", "The folder to make, or to add to.")],
    date: Annotated[
        str | None, _option("DAY", "The market's date, if the files have none or several.")
    ] = None,
    currency: Annotated[str | None, _option("CODE", "Of a file that does not say.")] = None,
    unit: Annotated[str | None, _option("U", "Of bare CDS spreads: bp, % or decimal.")] = None,
    quote_style: Annotated[
        str | None,
        _option("S", "For a name that has several: par_spread, quoted_spread, upfront or hazard."),
    ] = None,
    coupon: Annotated[
        str | None, _option("C", "The coupon of quoted spreads and upfronts, such as 100bp.")
    ] = None,
    curve: Annotated[
        str, _option("LIST", "For a currency that has several: such as OIS, 3M or USD=3M,EUR=6M.")
    ] = "",
    volatility_type: Annotated[
        str | None, _option("T", "Of a swaption matrix: normal or black.")
    ] = None,
    volatility_unit: Annotated[
        str | None, _option("U", "Of a swaption matrix: bp, bp/day, % or decimal.")
    ] = None,
    prefer: Annotated[
        str | None,
        _option("P", "Of two curves or trades of one name: first or last. DIR's comes first."),
    ] = None,
    fit: Annotated[
        Literal["smooth"] | None,
        typer.Option(help="Make curves from the bonds' prices, for issuers that have no quotes."),
    ] = None,
    dayfirst: DayfirstOption = None,
    mapping: MapOption = None,
    party: PartyOption = None,
) -> None:
    """Make a folder of a market and trades from vendors' files, or add them to one."""
    options = parse_options(
        date=date,
        currency=currency,
        unit=unit,
        quote_style=quote_style,
        coupon=coupon,
        curve=curve,
        volatility_type=volatility_type,
        volatility_unit=volatility_unit,
        prefer=prefer,
        dayfirst=dayfirst,
    )
    report = import_files(files, out, options, party, mapping, fit is not None)
    for line in report.read:
        print(printable(line), flush=True)
    for line in report.remarks():
        tell(line)
    if report.failures:
        tell("These could not be used:")
        for line in report.failures:
            tell(f"  {line}")
        raise typer.Exit(SOME_FAILED)
