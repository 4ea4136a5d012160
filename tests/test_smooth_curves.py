"""Issuers' curves fitted to their bonds' prices."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.cli.demo import EXAMPLES
from tests.approx import approx

TODAY = "2025-08-29"
RATES = pd.DataFrame(
    {"currency": "USD", "instrument": "zero", "tenor": [2, 10], "quote": [0.03, 0.04]}
)
DYNAMICS = {"USD": {"dynamics": "normal", "mean_reversion": 0.03, "volatility": 0.01}}
YEARS, HAZARDS = np.array([2.0, 4, 8, 12]), np.array([0.02, 0.028, 0.036, 0.04])
CALLABLE = {"maturity": "2033-04-15", "coupon": 0.075, "calls": "2028-04-15:102;2029-04-15:100"}


def bonds_of(*rows):
    frame = pd.DataFrame(rows).assign(type="bond", issuer="A", notional=100.0)
    return frame.assign(id=frame.index)


def ladder(count):
    days = pd.Timestamp(TODAY) + pd.to_timedelta(np.linspace(300, 4300, count).round(), "D")
    coupons = np.resize([0.04, 0.06, 0.075], count)
    return [{"maturity": str(x.date()), "coupon": y} for x, y in zip(days, coupons, strict=True)]


def true_prices(bonds, dynamics=None):
    credit = pd.DataFrame({"issuer": "A", "instrument": "hazard", "tenor": YEARS})
    mean = np.cumsum(HAZARDS * np.diff(YEARS, prepend=0)) / YEARS
    market = jc.Market(TODAY, RATES, credit.assign(quote=mean), dynamics=dynamics)
    return jc.price(bonds, market, steps=192).clean_price.to_numpy()


def fitted(bonds, prices, of_rates=None, **issuer):
    credit = bonds.drop(columns=["type", "notional"]).rename(columns={"maturity": "tenor"})
    credit = credit.assign(instrument="bond_price", quote=prices)
    issuers = pd.DataFrame([{"issuer": "A", "fit": "smooth"} | issuer])
    return jc.Market(TODAY, RATES, credit, issuers, of_rates)


def credit_rows(market):
    return market.curves().query("curve == 'credit'").reset_index(drop=True)


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result


def test_a_known_curve_is_recovered_through_noise():
    bonds = bonds_of(*ladder(16))
    truth, years = true_prices(bonds), np.linspace(300, 4300, 16) / 365
    for seed in range(5):  # each price is off by about 5 bp of spread
        noise = 100 * 5e-4 * np.minimum(years, 7) * np.random.default_rng(seed).normal(size=16)
        rows = credit_rows(fitted(bonds, truth + noise))
        true = np.clip(years[:, None] - [0, *YEARS[:-1]], 0, np.diff(YEARS, prepend=0)) @ HAZARDS
        assert -np.log(rows.survival.to_numpy()) / years == approx(true / years, abs=0.0015)
        assert np.std(rows.richness - noise) < 0.75 * np.std(noise)


def test_richness_is_the_market_price_less_the_models():
    bonds = bonds_of(*ladder(7), ladder(7)[3] | {"coupon": 0.05, "settlement_days": 2})
    prices = true_prices(bonds) + 3 * (bonds.index == 3)
    market = fitted(bonds, prices)  # though two bonds mature together
    rows = credit_rows(market).sort_values("id")
    priced = jc.price(bonds.assign(market_price=prices), market)
    assert rows.richness.to_numpy() == approx(prices - priced.clean_price, abs=1e-7)
    theirs, ours = (
        jc.bond_analytics(bonds.assign(market_price=x), market).z_spread
        for x in (prices, priced.clean_price)
    )
    assert rows.richness_spread.to_numpy() == approx(ours - theirs, abs=1e-9)
    assert rows.richness.idxmax() == rows.richness_spread.idxmax() == rows.index[3]
    assert (priced.warning != "").tolist() == (rows.richness.abs() > 2).tolist()
    assert "from the market_price" in priced.warning[3]


@pytest.mark.parametrize("shift", [25, -70], ids=["above the riskless price", "below recovery"])
def test_prices_that_no_hazard_gives_still_have_a_positive_curve(shift):
    bonds = bonds_of(*ladder(5))
    rows = credit_rows(fitted(bonds, true_prices(bonds) + shift))
    assert (set(rows.error), (rows.hazard > 0).all()) == ({""}, True)
    assert np.sign(rows.richness.sum()) == np.sign(shift)


def assert_risk_matches_refits(bonds, prices, dynamics):
    def pv(moves):
        return jc.price(bonds[:3], fitted(bonds, prices + moves, dynamics)).pv.to_numpy()

    risk = jc.sensitivities(bonds[:3], fitted(bonds, prices, dynamics), factors="credit")
    found = risk.pivot_table("value", "tenor", "id").loc[bonds.maturity].to_numpy()
    refits = np.array([(pv(move) - pv(-move)) / 2 for move in 0.01 * np.eye(len(bonds))])
    np.testing.assert_allclose(found, refits, rtol=0, atol=1e-5 * abs(refits).max())


def test_sensitivities_to_the_prices_match_refits():
    bonds = bonds_of(*ladder(6))
    assert_risk_matches_refits(
        bonds, true_prices(bonds) + np.array([0.1, -0.5, 1, 0, -2, 1.5]), None
    )


def test_a_callable_bond_is_fitted_with_its_calls():
    bonds = bonds_of(*ladder(4), CALLABLE)
    prices = true_prices(bonds, DYNAMICS)
    market = fitted(bonds, prices, DYNAMICS)
    rows = credit_rows(market).sort_values("id")
    assert rows.richness.abs().max() < 0.15
    ours = jc.price(bonds, market, steps=192).clean_price
    assert rows.richness.to_numpy() == approx(prices - ours, abs=0.002)
    assert credit_rows(fitted(bonds.drop(columns="calls"), prices)).richness.abs().max() > 1
    assert_risk_matches_refits(bonds, prices + np.array([0, 0.3, -0.5, 0, 1]), DYNAMICS)


def test_an_exact_fit_takes_all_of_a_bonds_terms():
    terms = [
        {"maturity": "2027-08-31", "coupon": "2020-01-01:0.04;2026-08-31:0.06"},
        {
            "maturity": "2031-04-15",
            "coupon": 0.07,
            "sinking": "2029-04-15:50",
            "settlement_days": 2,
        },
        {"maturity": "2035-04-15", "coupon": 0.06, "float_from": "2030-04-15", "spread": 0.02},
    ]
    bonds = bonds_of(*terms)
    prices = true_prices(bonds)
    assert jc.price(bonds, fitted(bonds, prices, fit="exact")).clean_price.to_numpy() == approx(
        prices, abs=1e-8
    )
    rich = fitted(bonds, prices + np.array([0, 12, 0]), fit="exact")
    assert "needs a negative hazard" in jc.price(bonds, rich).error[0]


def test_correlation_leaves_the_fitted_prices_almost_alone():
    bonds = bonds_of(*ladder(6))
    prices = true_prices(bonds)
    moving = {"dynamics": "normal", "mean_reversion": 0.1, "volatility": 0.015, "correlation": 0.5}
    plain, joint = (
        jc.price(bonds, market).clean_price.to_numpy()
        for market in (fitted(bonds, prices), fitted(bonds, prices, DYNAMICS, **moving))
    )
    assert joint == approx(plain, abs=0.05)  # as the manual says


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"instrument": "hazard", "quote": 0.02}, "quotes must be bond_price"),
        ({"calls": "2040-01-01:100"}, "column calls: it has a date after the maturity"),
    ],
)
def test_a_bad_quote_is_named(change, cause):
    market = fitted(bonds := bonds_of(*ladder(2)), [100.0, 99.0])
    credit = pd.DataFrame(
        [market.credit.iloc[0].to_dict(), market.credit.iloc[1].to_dict() | change]
    )
    assert cause in jc.price(bonds, jc.Market(TODAY, RATES, credit, market.issuers)).error[0]


def test_a_fund_goes_from_its_file_to_prices_risk_and_scenarios(tmp_path):
    holdings, rates, out = (
        EXAMPLES / "fund" / "holdings.csv",
        EXAMPLES / "fund" / "yields.csv",
        tmp_path,
    )
    assert "--fit smooth" in run("import", holdings, "--out", out / "plain").stderr
    told = run("import", holdings, "--out", out / "later", "--fit", "smooth").stderr
    assert "there are no call schedules" in told
    assert "Still missing: rates" in told
    run("import", rates, "--out", out / "later")
    run("import", holdings, rates, "--out", out / "fund", "--fit", "smooth")
    trades = jc.read_trades(out / "fund" / "trades.csv")
    market = jc.read_market(out / "fund")
    prices = jc.price(trades, market)
    assert (prices.clean_price - trades.market_price.astype(float)).abs().median() < 0.5
    assert jc.price(trades, jc.read_market(out / "later")).pv.to_numpy() == approx(prices.pv)

    risk = jc.sensitivities(trades, market, factors="credit")
    shifts = pd.DataFrame({"scenario": ["dearer"], "factor": "credit", "shift": 0.01})
    moved = jc.scenarios(trades, market, shifts)
    assert set(risk.error) == set(moved.error) == {""}
    assert moved.pnl.sum() == approx(risk.value.sum(), rel=1e-3)
    assert risk.value.sum() == approx(1e-4 * trades.notional.sum(), rel=0.05)


def imported(folder, trades, *more):
    """What `import --fit smooth` says of some bonds, and the market that it writes."""
    trades.to_csv(folder / "bonds.csv", index=False)
    (folder / "yields.csv").write_text("Date,1 Yr,10 Yr\n08/29/2025,3.8,4.2\n")
    files = folder / "bonds.csv", folder / "yields.csv"
    told = run("import", *files, *more, "--out", folder / "fund", "--fit", "smooth").stderr
    return told, jc.read_market(folder / "fund")


def test_import_fits_every_bond_that_it_can_and_names_the_rest(tmp_path):
    hybrid = {"float_from": "2026-04-15", "spread": 0.02, "currency": "USD"}
    bonds = bonds_of(*ladder(5)[1:], ladder(5)[4] | hybrid).assign(market_price=99.0)
    bonds.loc[0, "issuer"] = None
    bonds.loc[1, ["issuer", "currency"]] = "B", "EUR"
    told, market = imported(tmp_path, bonds)
    assert market.credit["id"].astype(int).tolist() == [1, 2, 3, 4]
    assert market.issuers.set_index("issuer").currency.to_dict() == {"A": "USD", "B": "EUR"}
    assert "left out 1 row with no issuer\n" in told
    assert "Still missing: EUR rates" in told


@pytest.mark.parametrize("with_bonds", [False, True])
def test_cds_quotes_replace_a_smooth_curve(tmp_path, with_bonds):
    bonds, cds = bonds_of(*ladder(2)).assign(market_price=99.0), tmp_path / "cds.csv"
    imported(tmp_path, bonds)
    cds.write_text("Date,Ticker,Spread3y,Spread5y,Recovery\n2025-08-29,A,1.0%,1.2%,40%\n")
    if with_bonds:
        imported(tmp_path, bonds, cds, "--prefer", "last")
    else:
        run("import", cds, "--out", tmp_path / "fund", "--prefer", "last")
    market = jc.read_market(tmp_path / "fund")
    assert market.credit.quote.astype(float).tolist() == [0.01, 0.012]
    assert market.issuers.fit.tolist() == ["exact"]


def test_every_issuer_of_a_real_fund_has_a_curve(shared, tmp_path):
    holdings = shared("positions/ishares_hyg_2017-12-13.csv")
    (tmp_path / "yields.csv").write_text("Date,1 Yr,5 Yr,10 Yr,30 Yr\n12/13/2017,1.7,2.1,2.4,2.7\n")
    run("import", holdings, tmp_path / "yields.csv", "--out", tmp_path / "fund", "--fit", "smooth")
    trades, market = jc.read_trades(tmp_path / "fund/trades.csv"), jc.read_market(tmp_path / "fund")
    rows = credit_rows(market)
    assert (set(rows.name), set(rows.error)) == (set(trades.issuer), {""})
    assert (rows.hazard > 0).all()
    assert rows.richness_spread.abs().quantile(0.75) < 0.002
