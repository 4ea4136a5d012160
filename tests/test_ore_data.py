"""ORE's example portfolios against ORE's own results, and the cause of each gap."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.claims.leg import fee_leg
from jaxcredit.cli.app import app
from jaxcredit.instruments.bond_flows import BondFlows
from jaxcredit.instruments.cds import cds_periods

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TODAY, BASIS_POINT = pd.Timestamp("2016-02-05"), 1000  # on 10 million
FIXED = ["Bond_Fixed"] + [
    f"Bond_Amortizing_{kind}"
    for kind in [
        "FixedAmount",
        "Percentage_Initial",
        "Percentage_Previous",
        "Fixed_Annuity",
        "FixedAmount_PercentagePrevious",
    ]
]


class Example:
    """A portfolio imported and priced by the commands, beside ORE's values and flows."""

    def __init__(self, out, folder, *files):
        runner, book = CliRunner(), str(out / "book")
        runner.invoke(app, ["import", *map(str, files), "--curve", "EUR=6M", "--out", book])
        runner.invoke(app, ["price", f"{book}/trades.csv", "--market", book, "-o", f"{out}/pv.csv"])
        self.market = jc.read_market(book)
        self.trades = jc.read_trades(f"{book}/trades.csv").set_index("id", drop=False)
        self.results = pd.read_csv(out / "pv.csv", index_col="id")
        self.npv = pd.concat(pd.read_csv(x, index_col=0) for x in folder.glob("*npv.csv")).NPV
        self.flows = pd.read_csv(folder / "flows.csv", index_col=0, parse_dates=["PayDate"])
        self.flows["days"] = (self.flows.PayDate - TODAY).dt.days

    def terms(self, kind, name):
        names = kind.__dataclass_fields__
        cells = {k: x for k, x in self.trades.loc[name].dropna().items() if k in names and x != ""}
        return kind(**cells)._terms(TODAY.date(), "EUR")

    def price(self, trades):
        return jc.price(trades.reset_index(drop=True), self.market).pv.to_numpy()


@pytest.fixture(scope="module")
def bonds(shared, tmp_path_factory):
    folder = shared("positions/ore_ex18")
    files = ("portfolio.xml", "referencedata.xml", "market_20160205_flat.txt")
    return Example(tmp_path_factory.mktemp("bonds"), folder, *(folder / each for each in files))


@pytest.fixture(scope="module")
def swaps(shared, tmp_path_factory):
    folder, market = shared("positions/ore_ex33"), shared("data/ore_market_20160205.txt")
    return Example(tmp_path_factory.mktemp("swaps"), folder, *folder.glob("*.xml"), market)


def test_every_bond_is_priced_or_fails_by_name(bonds):
    assert list(bonds.results.index) == list(bonds.npv.index)
    causes = {name: "ForwardBond" for name in bonds.npv.index if name.startswith("Fwd")}
    causes["Bond_Amortizing_Floating_Annuity"] = "Annuity on a floating rate"
    causes["Bond_Fixed_using_BMBond_curve_Pricing"] = "BENCHMARK-EUR-6M"
    errors = bonds.results.error.dropna()
    assert set(errors.index) == set(causes)
    assert all(cause in errors[name] for name, cause in causes.items())


@pytest.mark.parametrize("name", FIXED)
def test_fixed_flows_to_the_cent(bonds, name):
    ours, theirs = BondFlows(bonds.terms(jc.Bond, name)), bonds.flows.loc[name]
    days = np.rint(365 * ours.leg().paid[0])
    coupons = ours.leg().coupon
    by_day = theirs.pivot_table("Amount", "days", "FlowType", "sum", fill_value=0)
    assert list(days) == list(by_day.index)
    np.testing.assert_allclose(1e7 * coupons[0], by_day.Interest, rtol=0, atol=0.005)
    np.testing.assert_allclose(1e7 * ours.leg().principal[0], by_day.Notional, rtol=0, atol=0.005)
    assert abs(bonds.results.pv[name] - bonds.npv[name]) < 0.5 * BASIS_POINT


def test_floaters_differ_by_their_fixing_and_the_day_count_of_their_index(bonds):
    """ORE projects Euribor on ACT/360 and pays it on the leg's ACT/ACT, so 360/365 of it."""
    trades = bonds.trades.loc[["Bond_Floating", "Bond_Fixed_Then_Floating"]].copy()
    assert (
        float(trades.fixing.iloc[0]) == 0.02 and "fixing is today's" in trades.import_note.iloc[0]
    )
    trades["fixing"] = [bonds.flows.loc["Bond_Floating"].fixingValue.iloc[0], np.nan]
    for name, pv in zip(trades.id, bonds.price(trades), strict=True):
        flows = bonds.flows.loc[name].query("FlowType == 'InterestProjected'")
        days = (
            pd.to_datetime(flows.AccrualEndDate) - pd.to_datetime(flows.AccrualStartDate)
        ).dt.days
        unpaid = 1e7 * flows.fixingValue * (days / 360 - flows.Accrual) * flows.DiscountFactor
        assert abs(pv - unpaid.sum() - bonds.npv[name]) < 0.5 * BASIS_POINT


def test_the_default_swap(swaps):
    periods, theirs = cds_periods(swaps.terms(jc.Cds, "CDS")), swaps.flows.loc["CDS"]
    assert list(np.rint(365 * periods.paid[0])) == list(theirs.days)
    fees = fee_leg(periods, float(swaps.trades.coupon["CDS"])).coupon[0]
    np.testing.assert_allclose(-1e7 * fees, theirs.Amount, rtol=0, atol=0.005)
    assert abs(swaps.results.pv["CDS"] - swaps.npv["CDS"]) < 0.025 * BASIS_POINT


def test_options_differ_by_the_days_of_their_swap_before_expiry(swaps):
    """ORE's swap runs from the roll date before expiry. With its variance, ours then agrees."""
    trades = swaps.trades.query("type == 'cds_option'")
    npv, expiry = swaps.npv[trades.index], pd.to_datetime(trades.expiry)
    assert (swaps.results.pv[trades.index] / npv).between(0.6, 0.97).all()
    rolls = [ql.Date.from_date(day - pd.DateOffset(months=3, day=20)) for day in expiry]
    eve = pd.to_datetime([(ql.WeekendsOnly().adjust(day) - 1).ISO() for day in rolls])
    stretch = np.sqrt((expiry - TODAY).dt.days / (eve - TODAY).days.to_numpy())
    volatility = trades.volatility.str.removesuffix("%").astype(float) / 100 * stretch
    pv = swaps.price(trades.assign(expiry=eve.strftime("%Y-%m-%d"), volatility=volatility))
    assert np.abs(pv - npv).max() < 0.1 * BASIS_POINT
    told = trades.import_note.str.extract(r"about (\d+)% more")[0].astype(float) / 100
    np.testing.assert_allclose(npv / swaps.results.pv[trades.index] - 1, told, atol=0.015)


def test_other_products_import(shared, tmp_path):
    files = sorted(shared("positions/ore_products").glob("*.xml"))
    CliRunner().invoke(app, ["import", *map(str, files), "--out", str(tmp_path)])
    trades = pd.read_csv(tmp_path / "trades.csv", index_col="id")
    assert "ConvertibleBond cannot be priced" in trades.read_error["ConvertibleBond#2"]
    option, swap = trades.loc["INDEX_CDS_OPTION"], trades.loc["INDEX_CDS"]
    assert (option.strike_price, option.coupon, option.maturity) == (100, 0.005, "2030-09-20")
    assert (swap.type, swap.notional, swap.maturity) == ("cds_index", 300000, "2034-12-20")
    assert trades.read_error.notna().tolist() == [True, False, False, True]
