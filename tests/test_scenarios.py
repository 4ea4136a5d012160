import io

import jax
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.plans import values
from jaxcredit.risk import scenarios


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")))


def shifts(text):
    return table("scenario,factor,name,tenor,shift,kind " + text)


def history(text):
    return table("date,factor,name,tenor,quote,kind " + text)


DATE = "2025-06-16"
RATES = table(
    "currency,instrument,tenor,quote USD,swap,5Y,0.04 USD,deposit,12M,0.03 "
    "EUR,swap,5Y,0.025 EUR,deposit,1Y,0.02"
)
CREDIT = table(
    "issuer,instrument,tenor,quote ACME,par_spread,5Y,0.02 ACME,par_spread,1Y,0.01 "
    "BOLT,par_spread,1Y,0.03 BOLT,par_spread,3Y,0.03 BOLT,par_spread,5Y,0.035 "
    "EURO,par_spread,5Y,0.015"
)
ISSUERS = table("issuer,currency,recovery ACME,USD,0.4 BOLT,USD,0.3 EURO,EUR,0.4")
TRADES = table(
    "id,type,issuer,side,notional,maturity,coupon a,cds,ACME,buy,1e7,5Y,0.01 "
    "b,cds,BOLT,sell,2e7,4Y,0.05 e,cds,EURO,buy,1e7,5Y,0.01 a2,cds,ACME,sell,3e6,5Y,0.05 "
    "bond,bond,ACME,buy,1e6,4Y,0.06"
)


def market(rates=0.0, credit=0.0, recovery=0.0):
    """The market, rebuilt from its tables with these amounts added to their rows."""
    return jc.Market(
        DATE,
        RATES.assign(quote=RATES["quote"] + rates),
        CREDIT.assign(quote=CREDIT["quote"] + credit),
        ISSUERS.assign(recovery=ISSUERS["recovery"] + recovery),
    )


def assert_revalued(result, trades, base, markets, **options):
    assert result["scenario"].unique().tolist() == list(markets)
    before = jc.price(trades, base, **options)["pv"].to_numpy()
    for name, bumped in markets.items():
        after, found = jc.price(trades, bumped, **options), result[result["scenario"] == name]
        assert (after["error"] == "").all() and np.abs(after["pv"] - before).max() > 0.1
        assert found["id"].tolist() == trades["id"].tolist()
        np.testing.assert_allclose(found["pv"], after["pv"], atol=1e-5, rtol=0, err_msg=name)
        np.testing.assert_allclose(found["pnl"], after["pv"] - before, atol=1e-5, rtol=0)


@pytest.mark.parametrize("pairs", [1, 5, 1024])
def test_shifts_match_rebuilt_markets_in_blocks_of_any_size(monkeypatch, pairs):
    monkeypatch.setattr(scenarios, "_PAIRS", pairs)
    given = shifts(
        "sum,credit,*,,10bp, rates,rate,,,1%, tenor,rate,usd,1Y,-25bp, all_1y,credit,,12M,5bp, "
        "sum,credit,ACME,5,0.002, sum,credit,ACME,5Y,0.001, sum,credit,ACME,,50%,relative "
        "recovery,recovery,BOLT,,-10%,"
    )
    markets = {
        "sum": market(credit=[0.014, 0.006, 0.001, 0.001, 0.001, 0.001]),
        "rates": market(rates=0.01),
        "tenor": market(rates=[0, -0.0025, 0, 0]),
        "all_1y": market(credit=[0, 5e-4, 5e-4, 0, 0, 0]),
        "recovery": market(recovery=[0, -0.1, 0]),
    }
    result = jc.scenarios(TRADES, market(), given)
    assert list(result) == ["scenario", "id", "issuer", "currency", "pv", "pnl", "error"]
    assert_revalued(result, TRADES, market(), markets)


def test_dynamics_match_rebuilt_markets_and_negative_forwards_fail_alone():
    def volatile(speed=0.05, late=0.25, credit_speed=0.1, volatility=0.01, rho=0.3, quotes=0.0):
        issuers = ISSUERS[:1].assign(
            dynamics="normal", mean_reversion=credit_speed, volatility=volatility, correlation=rho
        )
        rate = {"dynamics": "lognormal", "mean_reversion": speed, "volatility": f"0:0.2;3Y:{late}"}
        rates = RATES.assign(quote=RATES["quote"] + quotes)
        return jc.Market(DATE, rates, CREDIT[:2], issuers, {"USD": rate})

    trades = table(
        "id,type,issuer,notional,maturity,coupon,calls "
        "call,bond,ACME,1e6,5Y,0.06,2Y:100 cds,cds,ACME,1e7,5Y,0.01,"
    )
    given = shifts(
        "a,rate_mean_reversion,USD,,2%, b,rate_volatility,USD,3Y,5%, c,rate_volatility,,3.003,5%, "
        "d,credit_mean_reversion,,,0.2, e,credit_volatility,ACME,,50%,relative "
        "f,correlation,ACME,,-0.6, g,rate,,,1%, negative,rate,USD,1Y,-4%,"
    )
    markets = {
        "a": volatile(speed=0.07),
        "b": volatile(late=0.3),
        "c": volatile(late=0.3),
        "d": volatile(credit_speed=0.3),
        "e": volatile(volatility=0.015),
        "f": volatile(rho=-0.3),
        "g": volatile(quotes=0.01),
    }
    result = jc.scenarios(trades, volatile(), given, steps=32)
    assert_revalued(result[:-2], trades, volatile(), markets, steps=32)
    assert "cannot fit negative forward rates" in result["error"].iloc[-2]
    swap = jc.price(trades[1:], volatile(quotes=[0, -0.04, 0, 0]))
    assert result["pv"].iloc[-1] == pytest.approx(swap["pv"].item())


def test_a_price_quote_moves_in_points():
    def priced(quote):
        credit = table(f"issuer,instrument,tenor,quote,coupon ACME,bond_price,4Y,{quote},0.06")
        return jc.Market(DATE, RATES[:2], credit)

    result = jc.scenarios(TRADES[4:], priced(98), shifts("bare,credit,,,-3, unit,credit,,,-3%,"))
    assert_revalued(result, TRADES[4:], priced(98), {"bare": priced(95), "unit": priced(95)})


def test_a_history_gives_a_scenario_for_each_pair_of_dates():
    given = history(
        "2020-01-06,credit,ACME,5Y,90bp,relative 2020-01-02,credit,ACME,5Y,1%,relative "
        "2020-01-03,credit,ACME,60M,0.012,relative 2020-01-02,rate,USD,,1%, "
        "2020-01-03,rate,USD,,1.1%, 2020-01-06,rate,USD,,0.8%,"
    )
    markets = {
        "2020-01-03": market([0.001, 0.001, 0, 0], [0.004, 0, 0, 0, 0, 0]),
        "2020-01-06": market([-0.003, -0.003, 0, 0], [-0.005, 0, 0, 0, 0, 0]),
    }
    assert_revalued(jc.scenarios(TRADES, market(), given), TRADES, market(), markets)


def test_only_changed_pairs_are_built_and_nothing_new_is_compiled(monkeypatch, caplog):
    base, sizes, run = market(), [], values.run
    jc.price(TRADES, base)

    def counted(kernel, *given, **options):
        sizes.extend([len(given[0].rows)] * (kernel.label == "Building curves"))
        return run(kernel, *given, **options)

    monkeypatch.setattr(values, "run", counted)
    given = pd.DataFrame({"scenario": range(100), "factor": "credit", "name": "BOLT"})
    with jax.log_compiles():
        result = jc.scenarios(TRADES, base, given.assign(**{"shift (bp)": range(100)}))
    assert sizes == [99] and "Compiling" not in caplog.text
    assert (result["pnl"][result["issuer"] != "BOLT"] == 0).all()
    assert (np.diff(result["pnl"][result["issuer"] == "BOLT"]) < 0).all()


@pytest.mark.parametrize(
    ("row", "failed", "cause"),
    [
        ("credit,ACME,5Y,-190bp,", {"ACME"}, "negative hazard rate"),
        ("credit,,1Y,-2%,", {"ACME"}, "ACME's credit at 1Y becomes -0.01, below the least"),
        ("recovery,,,-0.35,", {"BOLT"}, "BOLT's recovery becomes -0.05, below the least"),
        ("correlation,EURO,,1.5,", {"EURO"}, "correlation becomes 1.5, above the most"),
        ("rate,USD,5Y,500%,", {"ACME", "BOLT"}, "row 0, column quote: no USD discount curve"),
    ],
)
def test_a_failure_stays_with_its_scenario_and_issuer(row, failed, cause):
    result = jc.scenarios(TRADES, market(), shifts(f"bad,{row} good,rate,,,1bp,"))
    lost = (result["scenario"] == "bad") & result["issuer"].isin(failed)
    assert result["error"][lost].str.contains(cause).all()
    assert (result["error"][~lost] == "").all()
    assert result["pv"].isna().equals(lost) and result["pnl"].isna().equals(lost)


def test_trades_that_fail_in_the_base_keep_their_rows():
    broken = jc.Market(DATE, RATES, CREDIT.replace(0.035, "junk"), ISSUERS)
    trades = TRADES.replace("EURO", "NOBODY")
    result = jc.scenarios(trades, broken, shifts("x,credit,BOLT,,1bp, y,credit,,,1bp,"))
    assert result["error"].tolist() == 2 * jc.price(trades, broken)["error"].tolist()
    tail = jc.value_at_risk(result).set_index("currency")
    assert tail["unpriced_trades"].to_dict() == {"": 1, "USD": 1}
    assert tail["value_at_risk"].notna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (shifts("x,credit,ACMEE,,1bp,"), "row 0, column name: .*'ACMEE'; did you mean 'ACME'"),
        (shifts("x,rate,,,1bp, x,credt,,,1bp,"), "row 1, column factor: .*did you mean 'credit'"),
        (shifts("x,rate,ACME,,1bp,"), "no currency 'ACME'"),
        (shifts("x,credit,ACME,3Y,1bp,"), "column tenor: ACME .* '3Y'; use one of 1Y, 5Y"),
        (shifts("x,recovery,,3Y,1%,"), "leave the tenor empty"),
        (shifts("x,credit_volatility,ACME,,1%,"), "ACME has no credit_volatility"),
        (shifts("x,credit,,,25,"), "column shift: 25 is absurd"),
        (shifts("x,correlation,,,20,"), "20 is absurd"),
        (shifts("x,credit,,,10,relative"), "10 is absurd"),
        (shifts("x,credit,,,,"), "column shift: a value is needed"),
        (shifts(",credit,,,1bp,"), "column scenario: a value is needed"),
        (shifts(""), "no scenarios"),
        (table("scenario,factor,nmae,shift x,credit,ACME,1bp"), "rename 'nmae'"),
        (history("2020-01-02,rate,,,1%,"), "at least two dates"),
        (history("5Y,rate,,,1%,"), "a date such as"),
        (history("2020-01-02,rate,,,0,relative"), "above zero"),
        (history("2020-01-02,rate,,,1%, 2020-01-03,credit,,,1%,"), "no quote on 2020-01-03"),
        (history("2020-01-02,rate,,,1%, " + 2 * "2020-01-03,rate,,,2%, "), "another quote"),
        (history("2020-01-02,rate,,,1%, 2020-01-03,rate,,,2%,relative"), "column kind"),
    ],
)
def test_bad_shifts_are_refused_by_name(given, message):
    with pytest.raises(jc.InputError, match=message):
        jc.scenarios(TRADES, market(), given)


def losses():
    """Two trades that together lose 1, 2, ..., 100."""
    loss = np.random.default_rng(0).permutation(100) + 1.0
    pnl = np.concatenate([loss, -2 * loss])
    return pd.DataFrame({"scenario": 2 * [*range(100)], "currency": "USD", "pnl": pnl, "error": ""})


@pytest.mark.parametrize(
    ("confidence", "expected"),
    [(0.99, [100, 100]), ("95%", [96, 98]), (0.975, [98, 248 / 2.5]), (0.999, [100, 100])],
)
def test_the_tail_matches_hand_figures(confidence, expected):
    both = pd.concat([losses(), losses().assign(currency="EUR", pnl=3.0)])
    tail = jc.value_at_risk(both, confidence)[["value_at_risk", "expected_shortfall"]]
    np.testing.assert_allclose(tail, [[-6, -6], expected])


def test_a_failed_scenario_is_not_a_smaller_loss():
    result = losses()
    result.loc[result["pnl"] == -200, ["pnl", "error"]] = np.nan, "in scenario '7': no curve"
    tail = jc.value_at_risk(result).iloc[0]
    assert np.isnan(tail["value_at_risk"]) and np.isnan(tail["expected_shortfall"])
    assert tail["failed_scenarios"] == 1
    assert jc.value_at_risk(result, skip_failed=True)["value_at_risk"].item() == 99
    with pytest.raises(jc.InputError, match="between 0 and 1"):
        jc.value_at_risk(result, 99)


def test_the_command(tmp_path, monkeypatch):
    def run(rows, options=""):
        shifts(rows).to_csv("shifts.csv", index=False)
        command = f"scenarios trades.csv --market . --shifts shifts.csv {options}"
        return CliRunner().invoke(app, command.split(), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "market.toml").write_text(f"date = {DATE}")
    files = {"rates": RATES, "credit": CREDIT, "issuers": ISSUERS, "trades": TRADES}
    for name, frame in files.items():
        frame.to_csv(f"{name}.csv", index=False)
    pnl = jc.price(TRADES, market(credit=0.001))["pv"] - jc.price(TRADES, market())["pv"]

    shown = run("wider,credit,,,10bp,", "--confidence 97.5%")
    assert shown.exit_code == 0 and "VaR 97.5%" in shown.stdout
    assert f"{pnl.drop(2).sum():,.2f}" in shown.stdout

    piped = run("wider,credit,,,10bp, bad,recovery,EURO,,70%,", "-o -")
    assert piped.exit_code == 1 and "VaR 99%" in piped.stderr and "unknown" in piped.stderr
    written = pd.read_csv(io.StringIO(piped.stdout))
    np.testing.assert_allclose(written["pnl"][:5], pnl)
    assert jc.value_at_risk(written)["failed_scenarios"].tolist() == [1, 0]

    refused = run("x,credit,ACM,,1bp,")
    assert refused.exit_code == 2 and "shifts.csv, row 2, column name" in refused.stderr
    assert run("x,credit,,,1bp,", "-o shifts.csv").exit_code == 2
    TRADES[:0].to_csv("trades.csv", index=False)
    assert run("x,credit,,,1bp,", "-o empty.csv").exit_code == 0
