"""Index options, and Black quotes of options on spreads."""

from xml.etree import ElementTree

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import jaxcredit as jc
from jaxcredit.numerics.black import bachelier, bachelier_volatility, black, black_volatility
from tests.approx import approx
from tests.bumps import Tables, assert_matches_bumps

STEPS = 24
TABLES = Tables(
    pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": "10Y", "quote": 0.03}),
    pd.DataFrame(
        {"issuer": "IX", "instrument": "par_spread", "tenor": ["3Y", "5Y"], "quote": [0.015, 0.02]}
    ),
    pd.DataFrame(
        [("IX", 0.4, "lognormal", 0.0, 0.5)],
        columns=["issuer", "recovery", "dynamics", "mean_reversion", "volatility"],
    ),
    {},
)
MARKET = TABLES.market()
TERMS = {"issuer": "IX", "maturity": "5Y", "coupon": 0.01, "notional": 1.0}
STRIKES = [{"strike": 0.024}, {"strike_price": 95.0}]


def book(*rows, **terms):
    terms = {**TERMS, "type": "cds_index_option", "expiry": "2021-09-19", **terms}
    return pd.DataFrame(
        [{"id": f"t{k}", "option": "payer", **terms, **r} for k, r in enumerate(rows)]
    )


def priced(trades, market=MARKET):
    prices = jc.price(trades, market, steps=STEPS)
    assert (prices.error == "").all(), prices.error.unique()
    return prices


@pytest.mark.parametrize(
    ("formula", "inverse", "volatility", "outcome"),
    [
        (black, black_volatility, 0.4, lambda z, s: 0.02 * np.exp(s * z - s * s / 2)),
        (bachelier, bachelier_volatility, 0.01, lambda z, s: 0.02 + s * z),
    ],
)
def test_formulas_match_integration_and_invert(formula, inverse, volatility, outcome):
    strikes, signs = np.array([0.01, 0.02, 0.05] * 2), np.repeat([1.0, -1.0], 3)

    def payoff(z, strike, sign):
        return max(sign * (outcome(z, 2 * volatility) - strike), 0) * norm.pdf(z)

    exact = [quad(payoff, -9, 9, x, epsabs=1e-12)[0] for x in zip(strikes, signs, strict=True)]

    @jax.jit
    def there_and_back(volatility):
        prices = formula(0.02, strikes, 4.0, volatility, signs)
        return prices, inverse(0.02, strikes, 4.0, prices, signs)

    (prices, back), (_, slopes) = jax.jvp(there_and_back, (volatility,), (1.0,))
    assert prices == approx(exact, abs=1e-9)
    assert back == approx([volatility] * 6, rel=1e-10)
    assert slopes == approx([1.0] * 6, rel=1e-8)
    assert np.isfinite(jax.jvp(there_and_back, (0.0,), (1.0,))[1][0]).all()
    assert np.isnan(inverse(0.02, 0.01, 4.0, 0.009, 1.0))  # below the intrinsic value


@pytest.mark.parametrize("volatility", [np.nan, 0.6])
def test_put_call_parity(volatility):
    rows = [{**strike, "option": side} for strike in STRIKES for side in ("payer", "receiver")]
    pv = priced(book(*rows, volatility=volatility)).pv.to_numpy()

    model, expiry = MARKET.model("IX"), 150 / 365
    discount = float(model.discount.discount(expiry))
    losses = 0.6 * discount * (1 - float(model.hazard.survival(expiry)))
    swap = pd.DataFrame([{**TERMS, "id": "s", "type": "cds", "start": "2021-09-20"}])
    # The quoted spread as a desk would convert it on the day, when it settles three days on.
    quote = pd.DataFrame([{"maturity": "2026-06-20", "coupon": 0.01, "quoted_spread": 0.024}])
    upfront = jc.convert_quotes(quote, jc.Market("2021-09-19", TABLES.rates)).upfront[0]
    paid = discount * np.array([upfront * np.exp(-0.03 * 3 / 365), 0.05])
    assert pv[::2] - pv[1::2] == approx(priced(swap).pv[0] + losses - paid, abs=1e-6)


def test_lattice_prices_come_back_from_their_implied_volatilities():
    single = {"type": "cds_option", "strike": 0.021}
    rows = [*STRIKES, single, {**single, "knock_out": "no"}]
    trades = book(*({**row, "option": side} for row in rows for side in ("payer", "receiver")))
    lattice = priced(trades)
    quoted = priced(trades.assign(volatility=lattice.implied_volatility))
    assert (set(lattice.engine), set(quoted.engine)) == ({"lattice"}, {"black"})
    assert quoted.pv.tolist() == approx(lattice.pv.tolist(), abs=1e-12)


def test_a_quoted_cds_option_is_blacks_formula_on_the_forward_swap():
    swaps = book({"coupon": 0.0}, {"coupon": 0.01}, type="cds", start="2021-09-20", expiry=None)
    protection, swap = priced(swaps).pv
    annuity, deviation = (protection - swap) / 0.01, 0.5 * (150 / 365) ** 0.5
    d = np.log(protection / annuity / 0.021) / deviation + deviation / 2
    exact = protection * norm.cdf(d) - 0.021 * annuity * norm.cdf(d - deviation)
    option = book({"type": "cds_option", "strike": 0.021, "volatility": 0.5}, coupon=None)
    assert priced(option).pv[0] == approx(exact, abs=1e-12)


def test_sensitivities_match_bumps():
    trades = book(STRIKES[0], {**STRIKES[0], "volatility": 0.5}, notional=1e6)
    tables = TABLES._replace(issuers=TABLES.issuers.assign(mean_reversion=0.1))
    assert_matches_bumps(trades, tables, steps=STEPS)


def test_a_black_option_decays_and_knocks_out():
    trades = book({"type": "cds_option", "strike": 0.021, "volatility": 0.5}, coupon=None)
    risk = jc.sensitivities(trades, MARKET, factors="theta,jump_to_default")
    pv, later = priced(trades).pv[0], priced(trades, jc.Market("2021-04-23", *TABLES)).pv[0]
    assert risk.value.tolist() == approx([-pv, later - pv], abs=1e-12)
    option = jc.CdsOption(
        maturity="5Y", expiry="2021-09-19", strike=0.021, option="payer", volatility=0.5
    )
    assert jc.value(option, MARKET.model("IX")) == approx(pv)


def test_contradictory_terms_fail():
    american = {"type": "cds_option", "strike": 0.02, "volatility": 0.5, "exercise": "american"}
    errors = jc.price(book({}, STRIKES[0] | STRIKES[1], american), MARKET).error
    for error, cause in zip(errors, ["is needed", "not both", "only european"], strict=True):
        assert cause in error


def beside_markit(shared, index):
    """Black prices at the quoted volatilities, and Markit's premiums, in basis points."""
    lines = shared(f"data/cdx_{index}_36_2021-04-22_market.txt").read_text().splitlines()
    data = {x[1]: float(x[2]) for x in map(str.split, lines) if len(x) == 3 and x[0][0] != "#"}
    trades = ElementTree.parse(shared(f"data/cdx_{index}_36_2021-04-22_options.xml")).getroot()
    name = trades.findtext(".//CreditCurveId").removeprefix("RED:")

    def under(prefix):
        return [(key.split("/")[-1], x) for key, x in data.items() if key.startswith(prefix)]

    rates = [("ois", *quote) for quote in under("IR_SWAP/RATE/USD/2D/1D/1Y")]
    basis = dict(under("BASIS_SWAP/BASIS_SPREAD/3M/1D/USD/"))
    rates += [("ois", t, x - basis[t]) for t, x in under("IR_SWAP/RATE/USD/2D/3M/")]
    market = jc.Market(
        "2021-04-22",
        pd.DataFrame(rates, columns=["instrument", "tenor", "quote"]).assign(currency="USD"),
        # A flat curve at the quoted spread of the options' underlying.
        pd.DataFrame(
            [(name, "par_spread", "5Y", dict(under(f"CDS/CREDIT_SPREAD/{name}/"))["5Y"])],
            columns=["issuer", "instrument", "tenor", "quote"],
        ),
        pd.DataFrame({"issuer": [name], "recovery": under(f"RECOVERY_RATE/RATE/{name}/")[0][1]}),
    )
    rows = []
    for trade in trades:
        expiry, strike = trade.findtext(".//ExerciseDate"), float(trade.findtext(".//Strike"))
        by_price = trade.findtext(".//StrikeType") == "Price"
        key = f"{expiry}/{strike * (100 if by_price else 1e4):.1f}"
        rows.append(
            {
                "expiry": expiry,
                "maturity": trade.findtext(".//EndDate"),
                "coupon": float(trade.findtext(".//Rate")),
                "option": "payer" if trade.findtext(".//Payer") == "true" else "receiver",
                **({"strike_price": 100 * strike} if by_price else {"strike": strike}),
                "volatility": data[f"INDEX_CDS_OPTION/RATE_LNVOL/{name}/5Y/{key}"],
                "markit": float(trade.findtext(".//PremiumAmount")),
            }
        )
    prices = priced(book(*rows, issuer=name, notional=1e4), market)
    return prices.pv.to_numpy(), prices.markit.to_numpy()


# The tolerances are those of the Open Source Risk Engine's tests on the index's own curve.
@pytest.mark.parametrize(("index", "points", "share"), [("ig", 6.5, 0.0), ("hy", 10.0, 0.105)])
def test_cdx_options_are_near_their_markit_premiums(shared, index, points, share):
    found, markit = beside_markit(shared, index)
    gaps = np.abs(found - markit)
    print(f"\n{index}: mean gap {gaps.mean():.1f} bp, largest {gaps.max():.1f} bp")
    assert len(gaps) == 72
    assert found == approx(markit, abs=points, rel=share)
