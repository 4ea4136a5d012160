"""A book as one function of its market: JAX's transforms against price, scenarios and risk."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

import jaxcredit as jc
from jaxcredit.calibration.problem import Problem
from jaxcredit.instruments.registry import TYPES
from jaxcredit.markets.inputs import INPUT_FACTORS
from jaxcredit.markets.market import changed, contents
from tests import test_rated_trades
from tests.approx import approx

STEPS, TENORS = 8, ["1Y", "3Y", "7Y"]
QUOTES = {"A": [0.01, 0.015, 0.02], "B": [0.02, 0.022, 0.025], "BAD": [0.2, 0.01, 0.01]}
RATED = test_rated_trades.MARKET
MARKET = changed(
    RATED,
    credit=pd.DataFrame(
        [
            (name, "par_spread", *x)
            for name in QUOTES
            for x in zip(TENORS, QUOTES[name], strict=True)
        ],
        columns=["issuer", "instrument", "tenor", "quote"],
    ),
    issuers=pd.DataFrame(
        [
            {"issuer": "A", "dynamics": "normal", "volatility": 0.006, "correlation": -0.3},
            {"issuer": "MID", "rating": "BBB"},
        ]
    ).assign(recovery_model="market_value", mean_reversion=0.1),
    indices=pd.DataFrame({"index": "AB", "issuer": ["A", "B"]}),
)
OPTION = {"expiry": "1Y", "option": "payer", "strike": 0.02, "volatility": 0.5}
ON_BOND = {"expiry": "1Y", "option": "put", "coupon": 0.0}
TERMS = {
    "cds": {"issuer": "B", "coupon": 0.01},
    "digital_swap": {"issuer": "B", "coupon": 0.03, "side": "sell"},
    "bond": {"coupon": 0.055, "calls": "1Y:100"},
    "frn": {"spread": 0.01},
    "cds_option": OPTION,
    "cds_index_option": {**OPTION, "issuer": "B", "coupon": 0.01},
    "bond_option": {**ON_BOND, "strike": 86},
    "spread_option": {**ON_BOND, "strike": 0.015},
    "basket": {"issuer": "A;B", "coupon": 0.01, "copula_correlation": 0.3},
    "cds_index": {"issuer": "AB", "coupon": 0.01},
    "asset_swap": {"coupon": 0.05, "spread": 0.01},
    "asset_swaption": {**ON_BOND, "coupon": 0.05, "strike": 0.015, "knock_out": "yes"},
    "credit_linked_note": {"issuer": "B", "coupon": 0.06},
    "default_swap": {"issuer": "B", "coupon": 0.01, "bond_coupon": 0.05},
    "digital_put": {"issuer": "B"},
    "swaption": {"issuer": "USD", "expiry": "1Y", "option": "payer", "strike": 0.04},
    "cap": {"issuer": "USD", "start": "3M", "strike": 0.04},
    "spread_forward": {"expiry": "1Y", "strike": 0.015},
    "spread_swap": {"strike": 0.015, "fixing": 0.015},
    "total_return_swap": {"issuer": "B", "coupon": 0.05, "spread": 0.005},
    "rating_linked_note": {"issuer": "MID", "coupon": test_rated_trades.LINKED},
    "downgrade_put": {"issuer": "MID", "coupon": 0.05, "trigger": "BB", "maturity": "3Y"},
}
FAILING = {
    "no_curve": {"type": "cds", "issuer": "BAD", "coupon": 0.01},
    "no_issuer": {"type": "cds", "issuer": "NOBODY", "coupon": 0.01},
}
BOOK = pd.DataFrame(
    {"id": name, "type": name, "issuer": "A", "maturity": "4Y", "notional": 2.0, **terms}
    for name, terms in (TERMS | FAILING).items()
).set_index("id", drop=False)
SWAPS = BOOK.loc[["cds", "cds_index", "no_curve", "no_issuer"]]


def risk_matrix(trades, book):
    risk = jc.sensitivities(trades, MARKET, factors=INPUT_FACTORS, steps=STEPS).query("error == ''")
    labels = ["factor", "name", "tenor"]
    found = risk.assign(value=risk.value / risk["shift"]).pivot(
        index="id", columns=labels, values="value"
    )
    columns = pd.MultiIndex.from_frame(book.inputs[labels])
    assert set(found.columns) <= set(columns)
    return found.reindex(index=trades.id, columns=columns).fillna(0.0).to_numpy()


def assert_the_transforms_agree(trades):
    """`benchmarks.plan` runs this on every type, which takes minutes to compile."""
    book, prices = jc.plan(trades, MARKET, steps=STEPS), jc.price(trades, MARKET, steps=STEPS)
    assert list(prices.id[prices.error != ""]) == list(FAILING)
    inputs = book.inputs
    x = inputs.value.to_numpy()
    assert list(book.errors(x)) == list(prices.error)

    shifts = pd.DataFrame({"scenario": "s", "factor": ["rate", "credit"], "shift": [1e-3, 5e-4]})
    moved = x + 1e-3 * (inputs.factor == "rate") + 5e-4 * (inputs.factor == "credit")
    both = jax.jit(jax.vmap(book.value))(np.stack([x, moved]))
    assert both[0] == approx(prices.pv.fillna(0).to_numpy(), abs=1e-10)
    shifted = jc.scenarios(trades, MARKET, shifts, steps=STEPS)
    assert both[1] == approx(shifted.pv.fillna(0).to_numpy(), abs=1e-10)

    expected, weights = risk_matrix(trades, book), np.random.default_rng(0).normal(size=len(trades))
    assert jax.grad(lambda x: weights @ book.value(x))(x) == approx(weights @ expected, abs=1e-10)
    assert jax.jacfwd(book.value)(x) == approx(expected, abs=1e-10)


def test_the_transforms_agree_with_price_scenarios_and_risk_on_every_planner():
    assert TERMS.keys() == TYPES.keys()
    chosen = ["cds", "bond", "bond_option", "cds_index", "rating_linked_note", *FAILING]
    assert_the_transforms_agree(BOOK.loc[chosen])


def test_a_trade_that_fails_at_some_inputs_is_zero_there_and_spoils_no_other():
    book = jc.plan(SWAPS, MARKET)
    x, name = book.inputs.value.to_numpy(), book.inputs.name.where(book.inputs.factor == "credit")
    gradient = jax.jit(jax.value_and_grad(lambda x: book.value(x).sum()))
    alone = jc.plan(SWAPS[:1], MARKET)
    for quote, cause in ((50.0, "no hazard rate reprices"), (-0.01, "below the least")):
        broken = np.where((name == "A") & (book.inputs.tenor == "7Y"), quote, x)
        errors = book.errors(broken)
        assert errors["cds"] == "" and cause in errors["cds_index"]
        value, slopes = gradient(broken)
        assert value == approx(jc.price(SWAPS[:1], MARKET).pv.iloc[0], abs=1e-14)
        assert slopes == approx(risk_matrix(SWAPS[:1], alone)[0], abs=1e-10)
    mended = np.where(name == "BAD", 0.02, x)
    assert book.errors(mended)["no_curve"] == ""
    assert gradient(mended)[0] == approx(jc.price(SWAPS, book.market(mended)).pv.sum(), abs=1e-12)


def test_every_input_is_listed_once_and_can_be_written_back():
    for market in (MARKET, jc.read_market("tests/markets/1")):
        book = jc.plan(BOOK[:0], market)
        inputs = book.inputs
        assert not inputs.duplicated(["factor", "name", "tenor"]).any()
        moved = inputs.value.to_numpy() * 0.99 + 1e-5
        again = jc.plan(BOOK[:0], book.market(moved)).inputs
        pd.testing.assert_frame_equal(again, inputs.assign(value=moved), rtol=1e-13)
        assert book.value(moved).shape == (0,)
    with pytest.raises(jc.InputError, match="one number for each of the"):
        book.value(moved[1:])
    with pytest.raises(jc.InputError, match="below the least"):
        book.market(moved - 2)


def test_a_traced_cell_points_to_the_plan():
    def with_quote(quote):
        credit = MARKET.credit.astype({"quote": object})
        credit.at[0, "quote"] = quote
        return changed(MARKET, credit=credit)

    def with_volatility(x):
        return changed(MARKET, dynamics={"USD": {"dynamics": "normal", "volatility": {0: x}}})

    def with_coupon(coupon):
        return jc.price(pd.DataFrame([dict(BOOK.loc["cds"]) | {"coupon": coupon}]), MARKET)

    for function in (with_quote, with_volatility, with_coupon):
        with pytest.raises(jc.InputError, match=r"traced value.*jc\.plan"):
            jax.grad(lambda x, function=function: (function(x), jnp.zeros(()))[1])(0.01)


def test_a_long_curve_pads_no_other():
    days = pd.date_range("2025-07-01", "2035-06-20", periods=200).strftime("%Y-%m-%d")
    long = pd.DataFrame({"issuer": "BIG", "instrument": "par_spread", "tenor": days, "quote": 0.01})
    held = contents(changed(MARKET, credit=pd.concat([MARKET.credit, long])))
    widths = {x: held.families[held.issuers[x].family].inputs.quotes.shape[1] for x in ("B", "BIG")}
    assert widths == {"B": 8, "BIG": 256}


def test_trades_by_rating_can_be_fitted():
    quotes = BOOK.loc[["downgrade_put"]]
    quotes = quotes.assign(price=jc.price(quotes, RATED).pv)
    curves = RATED.rating_curves
    start = changed(
        RATED, rating_curves=curves.assign(volatility=curves.volatility.replace(0.005, 0.004))
    )
    found = jc.calibrate(quotes, start, "USD/BB.volatility")
    assert found.converged
    assert found.market.rating_curves.volatility.to_numpy() == approx(
        curves.volatility.to_numpy(), rel=1e-5
    )


def test_a_first_order_fit_pays_for_gradients_and_parses_nothing_per_step(monkeypatch):
    quotes = BOOK.loc[["digital_swap"] * 3].assign(id=range(3), maturity=TENORS)
    described = pd.DataFrame({"issuer": ["B"], "recovery": "0:0.3;1:0.35;3:0.5"})
    quotes["price"] = jc.price(quotes, changed(MARKET, issuers=described)).pv.to_numpy()
    start = changed(MARKET, issuers=described.assign(recovery="0:0.4;1:0.4;3:0.4"))
    calls = dict.fromkeys(("jacobian", "gradient", "__init__"), 0)
    for owner, name in ((Problem, "jacobian"), (Problem, "gradient"), (jc.Market, "__init__")):

        def counted(*given, name=name, real=getattr(owner, name), **options):  # noqa: B008
            calls[name] += 1
            return real(*given, **options)

        monkeypatch.setattr(owner, name, counted)
    found = jc.calibrate(quotes, start, "B.recovery", method=optax.adam(0.1, b1=0.7), starts=2)
    assert found.converged
    assert found.parameters.value.to_numpy() == approx([0.3, 0.35, 0.5], rel=1e-4)
    assert calls["gradient"] > 20 and calls["jacobian"] <= 4 and calls["__init__"] == 1
