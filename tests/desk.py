"""A cheap book, in files, whose rows depend on one another in every way that rows can."""

import shutil

import pandas as pd
from typer.testing import CliRunner

from jaxcredit.cli.app import app
from jaxcredit.cli.demo import EXAMPLES

ISSUERS = ("ACME", "BOREAL", "CALDERA", "DUNLIN")
FACTORS = "rate,credit"
SHIFTS = "scenario,factor,name,tenor,shift\n" + "".join(
    [f"s{k},credit,,,{5 * k - 20}bp\n" for k in range(9)] + ["bust,credit,ACME,3Y,-79bp\n"]
)


def swap(k):
    return f"T{k},cds,{ISSUERS[k % 4]},{k + 1}e5,{3 + k % 3}Y,0.01,,,,,d{k % 3}\n"


# The bond, the basket and the last coupon each change how a column is read or carried.
BOOK = (
    "id,type,issuer,notional,maturity,coupon,frequency,nth,limit,pv,desk\n"
    + "".join(map(swap, range(9)))
    + "TWICE,cds,ACME,1e6,5Y,0.01,,,,,\n\n"
    + "TYPO,cds,ACMEE,1e6,5Y,0.01,,,,,\n"
    + "SHORT,cds,ACME\n"
    + 'NOTE,cds,DUNLIN,1e6,5Y,0.05,,,,,"two,\nlines"\n'
    + "NTH,cds,BOREAL,1e6,5Y,0.01,,2,,,\n"
    + "".join(map(swap, range(9, 20)))
    + "BOND,bond,BOREAL,1e6,4Y,0.05,2,,7,old,\n"
    + "LIST,basket,ACME;BOREL,1e6,5Y,0.01,,,,,\n"
    + ",cds,,1e6,5Y,0.01,,,,,\n"
    + " TWICE,cds,CALDERA,1e6,5Y,100bp,,,,,\n"
)


def furnish(folder):
    """Write `trades.csv`, `shifts.csv`, and a `market` with the example's quotes alone."""
    market = shutil.copytree(EXAMPLES / "market", folder / "market")
    (market / "market.toml").write_text("date = 2025-06-16\n")
    issuers = pd.read_csv(market / "issuers.csv")
    issuers[["issuer", "currency"]].to_csv(market / "issuers.csv", index=False)
    (folder / "trades.csv").write_text(BOOK)
    (folder / "shifts.csv").write_text(SHIFTS)
    return folder


def run(command):
    return CliRunner().invoke(app, [*command.split(), "-m", "market"], catch_exceptions=False)
