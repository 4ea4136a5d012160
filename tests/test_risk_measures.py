"""Jump to default, theta, yields and totals, against closed forms, QuantLib and repricing."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from tests.approx import approx

TODAY, TOMORROW = datetime.date(2025, 6, 16), datetime.date(2025, 6, 17)
RATE, HAZARD, RECOVERY, SPEED, VOLATILITY, STEPS = 0.04, 0.02, 0.3, 0.05, 0.01, 32
RATES = f"currency,instrument,tenor,quote\nUSD,zero,2Y,{RATE}\nUSD,zero,10Y,{RATE}\n"
CREDIT = "issuer,instrument,tenor,quote\nA,par_spread,2Y,80bp\nA,par_spread,10Y,150bp\n"
HULL_WHITE = {"USD": {"dynamics": "normal", "mean_reversion": SPEED, "volatility": VOLATILITY}}
SPREADS = ["yield", "z_spread", "option_adjusted_spread"]
CALLABLE = {"type": "bond", "maturity": "2033-03-15", "coupon": 0.06, "calls": "2028-03-15:100"}


def csv(text):
    return pd.read_csv(io.StringIO(text))


def flat(dynamics=None, **issuer):
    credit = csv(f"issuer,instrument,tenor,quote\nA,hazard,5Y,{HAZARD}")
    issuers = pd.DataFrame([{"issuer": "A", "recovery": RECOVERY, **issuer}])
    return jc.Market(TODAY, csv(RATES), credit, issuers, dynamics)


def book(*trades):
    return pd.DataFrame(
        {"id": f"T{k}", "issuer": "A", "notional": 1.0, **trade} for k, trade in enumerate(trades)
    )


def measure(trades, market, factor):
    risk = jc.sensitivities(trades, market, factors=[factor], steps=STEPS)
    assert set(risk.error) == {""}
    return risk.set_index("id").value.reindex(trades.id).to_numpy()


def pv(trades, market):
    return jc.price(trades, market, steps=STEPS).pv.to_numpy()


def test_a_swap_jumps_to_its_payout_less_the_accrued_fee():
    swap = {"type": "cds", "maturity": 4.9, "coupon": 0.01}
    trades = book(
        swap,
        {**swap, "side": "sell", "notional": 3.0},
        {**swap, "type": "digital_swap"},
        {**swap, "start": 1.0},
        {**swap, "maturity": "5Y"},
    )
    fee, dated_fee = 0.01 * 0.1, 0.01 * 89.5 / 360  # from 20 March, and ISDA's half day
    loss = 1 - RECOVERY
    paid = np.array([loss - fee, -3 * (loss - fee), 1 - fee, 0, loss - dated_fee])
    assert measure(trades, flat(), "jump_to_default") == approx(paid - pv(trades, flat()))


@pytest.mark.parametrize("model", ["par", "market_value", "treasury"])
def test_a_bond_jumps_to_what_its_recovery_model_leaves(model):
    market = flat(recovery_model=model)
    trades = book({"type": "bond", "maturity": 3, "coupon": 0.05, "frequency": 1})
    twin = np.exp(-RATE * np.arange(1, 4)) @ [0.05, 0.05, 1.05]
    value = pv(trades, market)
    claimed = {"par": 1.0, "market_value": value, "treasury": twin}[model]
    assert measure(trades, market, "jump_to_default") == approx(RECOVERY * claimed - value)


def test_a_call_is_lost_with_the_bond_under_recovery_of_par():
    trades, market = book(CALLABLE), flat(HULL_WHITE)
    assert measure(trades, market, "jump_to_default") == approx(RECOVERY - pv(trades, market))


def test_theta_is_the_next_days_price_less_todays():
    trades = book(
        {"type": "cds", "maturity": "2030-06-20", "coupon": 0.01, "side": "sell"},
        {"type": "bond", "maturity": "2031-02-15", "coupon": 0.05, "notional": 7.0},
        CALLABLE,
    )
    today, tomorrow = (
        jc.Market(date, csv(RATES), csv(CREDIT), dynamics=HULL_WHITE) for date in (TODAY, TOMORROW)
    )
    change = pv(trades, tomorrow) - pv(trades, today)
    assert measure(trades, today, "theta") == approx(change, rel=1e-7)


def test_theta_ages_bare_years_and_keeps_the_days_cash():
    trades = book(
        {"type": "bond", "maturity": 5, "coupon": 0.0},
        {"type": "bond", "maturity": "2025-06-17", "coupon": 0.05},
        {"type": "bond", "maturity": "2030-06-17", "coupon": 0.05},
    )
    market = flat(recovery=0.0)
    growth = np.expm1((RATE + HAZARD) / 365)
    assert measure(trades, market, "theta") == approx(growth * pv(trades, market), rel=1e-7)


def test_theta_follows_issuers_that_change_overnight():
    # The first step of A's recovery passes, and B's only quote matures.
    credit = csv(CREDIT + "B,hazard,2025-06-17,0.02\nC,hazard,5Y,0.03")
    issuers = csv("issuer,recovery\nA,2025-01-01:0.5;2025-06-17:0.2")
    today, tomorrow = (jc.Market(date, csv(RATES), credit, issuers) for date in (TODAY, TOMORROW))
    bond = {"type": "bond", "maturity": "2031-02-15", "coupon": 0.05}
    trades = book(*({**bond, "issuer": name} for name in "ABC"))
    change = pv(trades, tomorrow) - pv(trades, today)
    assert np.isnan(change).tolist() == [False, True, False]
    risk = jc.sensitivities(trades, today, factors=["theta"], steps=STEPS)
    assert list(risk.value) == approx(change, rel=1e-7, nan_ok=True)
    assert list(risk.error != "") == [False, True, False]


@pytest.fixture
def curve():
    before, today = ql.Settings.instance().evaluationDate, ql.Date.from_date(TODAY)
    ql.Settings.instance().evaluationDate = today
    yield ql.FlatForward(today, RATE, ql.Actual365Fixed())
    ql.Settings.instance().evaluationDate = before


def schedule(frequency):
    dates = ql.Date(15, 3, 2025), ql.Date(15, 3, 2033)
    return ql.MakeSchedule(*dates, ql.Period(frequency), calendar=ql.NullCalendar())


@pytest.mark.parametrize(
    ("frequency", "name", "day_count"),
    [
        (2, "30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        (1, "ACT/ACT ICMA", ql.ActualActual(ql.ActualActual.ISMA)),
    ],
)
def test_yield_and_z_spread_match_quantlib(curve, frequency, name, day_count):
    terms = {"calls": None, "frequency": frequency, "day_count": name}
    trades = book({**CALLABLE, **terms, "side": "sell", "notional": 5e6})
    price = ql.BondPrice(jc.price(trades, flat()).clean_price[0], ql.BondPrice.Clean)
    bond = ql.FixedRateBond(0, 100, schedule(frequency), [0.06], day_count)
    to_maturity = ql.BondFunctions.bondYield(bond, price, day_count, ql.Compounded, frequency)
    spread = ql.BondFunctions.zSpread(
        bond, price, curve, ql.Actual365Fixed(), ql.Continuous, ql.Annual
    )
    found = [measure(trades, flat(), factor)[0] for factor in SPREADS]
    assert found == approx([to_maturity, spread, spread], abs=1e-9)


def test_option_adjusted_spread_matches_quantlib(curve):
    trades, market = book(CALLABLE), flat(HULL_WHITE)
    dates, par = schedule(2), ql.BondPrice(100, ql.BondPrice.Clean)
    calls = [ql.Callability(par, ql.Callability.Call, date) for date in list(dates)[6:-1]]
    thirty = ql.Thirty360(ql.Thirty360.BondBasis)
    bond = ql.CallableFixedRateBond(
        0, 100, dates, [0.06], thirty, ql.Unadjusted, 100, dates[0], calls
    )
    handle = ql.YieldTermStructureHandle(curve)
    model = ql.HullWhite(handle, SPEED, VOLATILITY)
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, 200))
    clean = jc.price(trades, market, steps=STEPS).clean_price[0]
    expected = bond.OAS(clean, handle, ql.Actual365Fixed(), ql.Continuous, ql.Annual)
    _, z_spread, adjusted = (measure(trades, market, factor)[0] for factor in SPREADS)
    assert adjusted == approx(expected, abs=5e-5)  # few steps put the price 1 bp out
    assert z_spread > adjusted + 20e-4


RISK = csv("""issuer,currency,factor,tenor,shift,value
A,USD,credit,10Y,1e-4,1
B,USD,credit,10Y,1e-4,2
A,USD,credit,6M,1e-4,4
B,USD,credit,2027-06-20,1e-4,8
C,EUR,credit,10Y,1e-4,16
A,USD,rate,10Y,1e-4,32
A,USD,credit_volatility,,1e-4,64
B,USD,credit_volatility,,1e-2,128
A,USD,theta,,,256
B,USD,theta,,,
A,USD,yield,,,0.05
A,USD,,,,
""")


def test_totals_keep_currencies_factors_and_shifts_apart():
    totals = jc.risk_totals(RISK)
    assert list(totals.currency) == ["EUR"] + 5 * ["USD"]
    assert list(totals.value) == approx([16, 32, 15, 64, 128, np.nan], nan_ok=True)
    by_issuer = jc.risk_totals(RISK, "issuer").query("factor == 'credit'")
    assert dict(zip(by_issuer.issuer, by_issuer.value, strict=True)) == {"A": 5, "B": 10, "C": 16}
    with pytest.raises(jc.InputError, match="'isuer' is not one of"):
        jc.risk_totals(RISK, "isuer")


@pytest.mark.parametrize(("date", "values"), [(TODAY, [4, 8, 3]), (None, [4, 3, 8])])
def test_tenors_are_in_order_of_time(date, values):
    totals = jc.risk_totals(RISK, ["tenor"], date=date)
    assert list(totals.query("currency == 'USD' and factor == 'credit'").value) == values


def test_the_ladder_marks_the_net_amount_of_each_tenor():
    panels = {axes.get_title(): axes for axes in jc.plot_ladder(RISK, date=TODAY).axes}
    assert list(panels["USD credit quotes"].lines[0].get_ydata()) == [4, 8, 3]
    assert not jc.plot_ladder(RISK[RISK.factor == "theta"]).axes


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "market").mkdir()
    swap = "id,type,issuer,notional,maturity,coupon\nS,cds,A,1e7,5Y,1%\n"
    for name, text in {
        "market/market.toml": f"date = {TODAY}",
        "market/rates.csv": RATES,
        "market/credit.csv": CREDIT,
        "good.csv": swap + "B,bond,A,1e6,7Y,5%",
        "mixed.csv": swap + "X,cds,Z,1,5Y,1%",
        "empty.csv": "id,type,issuer,notional,maturity,coupon\n",
    }.items():
        (tmp_path / name).write_text(text)
    return lambda words: CliRunner().invoke(app, ["risk", "-m", "market", *words.split()])


def test_the_command_writes_shows_and_draws_what_the_library_returns(run, tmp_path):
    risk = jc.sensitivities(
        jc.read_trades("good.csv"), jc.read_market("market"), factors=["credit", "yield"]
    )
    command = "good.csv --factors credit,yield"
    assert list(csv(run(f"{command} -o -").stdout).value) == approx(risk.value)
    totals = csv(run(f"{command} --by issuer,tenor -o -").stdout)
    assert list(totals.value) == approx(jc.risk_totals(risk, ["issuer", "tenor"]).value)
    shown = run(f"{command} --plot ladder.png")
    assert shown.exit_code == 0, shown.stderr
    assert f"{risk.value[risk.factor == 'credit'].sum():,.2f}" in shown.stdout
    assert f"{risk.value[risk.factor == 'yield'].item():.4%}" in shown.stdout
    assert (tmp_path / "ladder.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("mixed.csv --factors theta", 1, "1 of 2 trades failed"),
        ("empty.csv --by tenor", 0, "has no trades"),
        ("good.csv --factors vega", 2, "'vega'"),
        ("good.csv --by desk", 2, "'desk' is not one of"),
        ("good.csv -o good.csv", 2, "good.csv"),
        ("good.csv --plot ladder.txt", 2, "ladder.txt"),
    ],
)
def test_the_commands_exit_codes(run, words, code, message):
    result = run(words)
    assert result.exit_code == code
    assert message in result.stderr
    assert "Internal error" not in result.stderr
