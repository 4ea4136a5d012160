"""Volatility quotes, real and made up, and quotes that cannot be used."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxcredit as jc
from jaxcredit.calibration.targets import read_targets, residual_table
from tests.approx import approx

RATES = "USD.mean_reversion,USD.volatility"
DAYS, NONE = ql.Actual360(), ql.NullCalendar()


def hull_white(speed, volatility):
    return {"USD": {"dynamics": "normal", "mean_reversion": speed, "volatility": volatility}}


def flat_market(rate, **tables):
    rates = pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 10, "quote": rate})
    return jc.Market("2021-04-22", rates, dynamics=hull_white(0.1, 0.015), **tables)


def flat_curve(rate):
    today = ql.Settings.instance().evaluationDate = ql.Date(22, 4, 2021)
    return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))


def index_on(curve, tenor):
    currency = ql.USDCurrency()
    return ql.IborIndex(
        "short", ql.Period(tenor), 0, currency, NONE, ql.Unadjusted, False, DAYS, curve
    )


def swaption(curve, expiry, term, volatility, style="normal"):
    """A swaption at the money, as a quote and as QuantLib's helper."""
    helper = ql.SwaptionHelper(
        ql.Period(expiry, ql.Years),
        ql.Period(term, ql.Years),
        ql.makeQuoteHandle(volatility),
        index_on(curve, "1Y"),
        ql.Period("1Y"),
        DAYS,
        DAYS,
        curve,
        ql.BlackCalibrationHelper.PriceError,
        ql.nullDouble(),
        1.0,
        ql.Normal if style == "normal" else ql.ShiftedLognormal,
    )
    quote = {
        "type": "swaption",
        "expiry": f"{expiry}Y",
        "maturity": f"{expiry + term}Y",
        "strike": helper.underlying().fairRate(),
        "option": "payer",
        "frequency": 1,
        "day_count": "ACT/360",
        "calendar": "none",
        "implied_volatility": volatility,
        "volatility_type": style,
    }
    return quote, helper


def test_hull_white_on_the_sofr_swaption_matrix_matches_quantlib(shared):
    swaps = pd.read_csv(shared("data/SOFR_OIS_Fut_data.csv"), index_col=0)["2025_07_25"]
    matrix = pd.read_csv(shared("data/OIS_Swaption_Vol_20250725.csv"), index_col=0)
    matrix *= np.sqrt(252) / 1e4  # from basis points a day
    ois = {f"{n}Y": swaps[f"USSO{n} Curncy"] / 100 for n in (1, 2, 3, 5, 7, 10, 15, 20, 30)}

    today = ql.Settings.instance().evaluationDate = ql.Date(25, 7, 2025)
    overnight = ql.OvernightIndex("night", 0, ql.USDCurrency(), ql.WeekendsOnly(), DAYS)
    pillars = [ql.OISRateHelper(2, ql.Period(t), x, overnight) for t, x in ois.items()]
    curve = ql.YieldTermStructureHandle(
        ql.PiecewiseLogLinearDiscount(today, pillars, ql.Actual365Fixed())
    )
    grid = [(e, t, matrix.at[f"{e}Y", f"{t}Y"]) for e in (1, 2, 5, 10, 15) for t in (2, 5, 10, 15)]
    quotes, helpers = zip(*(swaption(curve, *point) for point in grid), strict=True)
    model = ql.HullWhite(curve, 0.1, 0.015)
    for helper in helpers:
        helper.setPricingEngine(ql.JamshidianSwaptionEngine(model))
    # At the money, a normal price is proportional to the volatility, which gives the vega.
    weights = [(x / h.marketValue()) ** 2 for (_, _, x), h in zip(grid, helpers, strict=True)]
    criteria = ql.EndCriteria(1000, 100, 1e-12, 1e-12, 1e-12)
    model.calibrate(helpers, ql.LevenbergMarquardt(), criteria, ql.NoConstraint(), weights)

    rates = pd.DataFrame({"currency": "USD", "instrument": "ois", "tenor": list(ois)})
    rates["quote"] = list(ois.values())
    market = jc.Market("2025-07-25", rates, dynamics=hull_white(0.1, 0.015))
    result = jc.calibrate(pd.DataFrame(quotes), market, RATES)
    misses = result.residuals.residual.to_numpy()
    print(f"\n{result}\nQuantLib {list(model.params())}")
    print(f"rms {1e4 * np.sqrt(np.mean(misses**2)):.2f} bp, most {1e4 * np.abs(misses).max():.2f}")
    assert result.converged
    assert result.parameters.value.to_numpy() == approx(list(model.params()), rel=0.01)
    theirs = [
        x * h.modelValue() / h.marketValue() for (_, _, x), h in zip(grid, helpers, strict=True)
    ]
    assert result.residuals.model.to_numpy() == approx(theirs, abs=1e-5)


def test_a_volatility_schedule_fits_cdx_options_at_the_money(shared):
    lines = shared("data/cdx_ig_36_2021-04-22_market.txt").read_text().splitlines()
    data = {x[1]: float(x[2]) for x in map(str.split, lines) if len(x) == 3 and x[0][0] != "#"}

    def under(prefix):
        return {key.removeprefix(prefix): x for key, x in data.items() if key.startswith(prefix)}

    name, basis = "2I65BYDY8", under("BASIS_SWAP/BASIS_SPREAD/3M/1D/USD/")
    ois = {t: x - basis[t] for t, x in under("IR_SWAP/RATE/USD/2D/3M/").items()}
    ois["1Y"] = data["IR_SWAP/RATE/USD/2D/1D/1Y"]
    spreads = {key.split("/")[-1]: x for key, x in under(f"CDS/CREDIT_SPREAD/{name}/").items()}
    surface = pd.DataFrame(
        [
            (*key.split("/"), x)
            for key, x in under(f"INDEX_CDS_OPTION/RATE_LNVOL/{name}/5Y/").items()
        ],
        columns=["expiry", "strike", "implied_volatility"],
    ).assign(type="cds_index_option", issuer="IG", maturity="2026-06-20", coupon=0.01, notional=1)
    surface = surface.assign(id=surface.index, strike=surface.strike.astype(float) / 1e4)
    schedule = ";".join(f"{day}:0.5" for day in ["2021-04-22", *sorted(set(surface.expiry))[:-1]])
    market = jc.Market(
        "2021-04-22",
        pd.DataFrame(ois.items(), columns=["tenor", "quote"]).assign(
            currency="USD", instrument="ois"
        ),
        pd.DataFrame(
            [("IG", "par_spread", "5Y", spreads["5Y"])],
            columns=["issuer", "instrument", "tenor", "quote"],
        ),
        pd.DataFrame(
            {"issuer": ["IG"], "recovery": 0.4, "dynamics": "lognormal", "volatility": schedule}
        ),
    )

    def by_black(options, option):
        quoted = options.rename(columns={"implied_volatility": "volatility"})
        return jc.price(quoted.assign(option=option), market).pv

    near = surface[surface.strike.between(0.004, 0.008)]
    gap = (by_black(near, "payer") - by_black(near, "receiver")).abs()
    quotes = near.loc[gap.groupby(near.expiry).idxmin()].assign(option="payer")
    result = jc.calibrate(quotes, market, "IG.volatility", volatility_type="black")
    found = result.residuals
    table = quotes[["expiry", "strike"]].join(found[["quote", "residual"]])
    print(f"\n{table.assign(step=result.parameters.value.to_numpy())}")
    assert result.converged and result.parameters.identified.all() and len(found) == 13
    assert found.target_pv.to_numpy() == approx(by_black(quotes, "payer").to_numpy(), rel=1e-10)
    repriced = jc.price(quotes.drop(columns="implied_volatility"), result.market)
    assert repriced.implied_volatility.to_numpy() == approx(found.quote.to_numpy(), abs=1e-5)
    assert found.model.to_numpy() == approx(repriced.implied_volatility.to_numpy(), abs=1e-9)


def test_hull_white_is_recovered_at_negative_rates():
    curve, quotes = flat_curve(-0.004), []
    model = ql.HullWhite(curve, 0.04, 0.006)
    for expiry, term in [(1, 2), (2, 10), (5, 5), (10, 10)]:
        quote, helper = swaption(curve, expiry, term, 0.005)
        helper.setPricingEngine(ql.JamshidianSwaptionEngine(model))
        volatility = helper.impliedVolatility(helper.modelValue(), 1e-12, 100, 1e-4, 0.1)
        quotes.append({**quote, "implied_volatility": volatility})
    quotes.append({**quotes[0], "implied_volatility": 0.3, "volatility_type": "black"})
    result = jc.calibrate(pd.DataFrame(quotes), flat_market(-0.004), RATES)
    assert result.parameters.value.to_numpy() == approx([0.04, 0.006], rel=0.01)
    assert result.residuals.error[:4].tolist() == [""] * 4
    assert "row 4, column implied_volatility: the forward is -0.39" in result.residuals.error[4]


def test_sensitivities_to_volatilities_that_cannot_all_be_met_match_a_refit():
    grid = [(1, 5, 0.006), (5, 5, 0.009), (5, 10, 0.007)]
    quotes = pd.DataFrame([swaption(flat_curve(0.01), *point)[0] for point in grid])
    quotes["strike"] += 0.01  # away from the money, the vega depends on the quote

    def fit(move, market):
        moved = quotes.assign(implied_volatility=quotes.implied_volatility + np.array([move, 0, 0]))
        return jc.calibrate(moved, market, RATES, tolerance=1e-7)

    result = fit(0, flat_market(0.01))
    up, down = (fit(move, result.market).parameters.value for move in (1e-5, -1e-5))
    refitted, found = (up - down) / 2e-5, result.quote_sensitivities.query("quote == 0").value
    assert found.to_numpy() == approx(refitted.to_numpy(), rel=1e-3)


def cap(curve, years, strike, option):
    """From three months on, as a quote and as QuantLib's instrument."""
    today = curve.referenceDate()
    dates = ql.Schedule([today + ql.Period(k, ql.Months) for k in range(3, 12 * years + 1, 3)])
    leg = ql.IborLeg([1.0], dates, index_on(curve, "3M"), DAYS)
    quote = {"type": "cap", "start": "3M", "maturity": f"{years}Y", "calendar": "none"}
    theirs = (ql.Cap if option == "cap" else ql.Floor)(leg, [strike])
    return {**quote, "strike": strike, "option": option}, theirs


@pytest.mark.parametrize(
    ("rate", "style", "volatility"), [(0.03, "black", 0.3), (-0.004, "normal", 0.006)]
)
def test_flat_cap_volatilities_match_quantlib(rate, style, volatility):
    curve = flat_curve(rate)
    terms = [(2, rate, "cap"), (5, rate + 0.005, "floor"), (10, rate + 0.01, "cap")]
    quotes, caps = zip(*(cap(curve, *each) for each in terms), strict=True)
    engine = ql.BlackCapFloorEngine if style == "black" else ql.BachelierCapFloorEngine

    def values(level):
        for each in caps:
            each.setPricingEngine(engine(curve, ql.makeQuoteHandle(level)))
        return np.array([each.NPV() for each in caps]) * [1e6, -1e6, 1e6]

    quotes = pd.DataFrame(quotes).assign(notional=1e6, side=["buy", "sell", "buy"])
    targets = read_targets(
        quotes.assign(implied_volatility=volatility), flat_market(rate), style, {}
    )
    assert targets.price == approx(values(volatility), rel=1e-9)
    vega = (values(volatility + 1e-6) - values(volatility - 1e-6)) / 2e-6
    assert targets.unit == approx(vega, rel=1e-6)
    prices = targets.trades.assign(issuer="USD", pv=values(1.5 * volatility), error="")
    assert residual_table(targets, prices).residual.to_numpy() == approx([volatility / 2] * 3)


def test_a_running_cap_less_its_floor_is_a_swap_at_any_volatility():
    quotes = pd.DataFrame({"option": ["cap", "floor"]}).assign(
        type="cap", start="2021-03-22", maturity="2021-09-22", strike=0.02, fixing=0.05
    )
    targets = read_targets(quotes.assign(implied_volatility=0.02), flat_market(0.03), "normal", {})
    june, september = np.exp(-0.03 * np.array([61, 153]) / 365)
    swap = 0.03 * 92 / 360 * june + june - (1 + 0.02 * 92 / 360) * september
    assert targets.price[0] - targets.price[1] == approx(swap, rel=1e-9)


def test_a_tight_market_counts_for_more():
    quote, helper = swaption(flat_curve(0.03), 2, 5, 0.01)
    sides = {"implied_volatility": None, "bid": [0.0079, 0.0098], "ask": [0.0081, 0.0102]}
    quotes = pd.DataFrame([quote] * 2).assign(**sides)
    found = jc.calibrate(quotes, flat_market(0.03), RATES).residuals
    assert found.weight.to_numpy() == approx([1e8, 1e8 / 4])
    assert found.model.to_numpy() == approx([(4 * 0.008 + 0.01) / 5] * 2, rel=1e-5)
    assert found.target_pv[1] == approx(helper.marketValue(), rel=1e-9)

    quotes = quotes.drop(columns="implied_volatility").assign(notional=1e4, bid=190, ask=210)
    targets = read_targets(
        quotes.assign(price=[None, 205], weight=[1, 3]), flat_market(0.03), None, {}
    )
    assert targets.price == approx([200, 205])
    assert targets.weight == approx([1e6, 3e6])


SWAPTION = {"type": "swaption", "issuer": "USD", "expiry": 2, "strike": 0.02, "option": "payer"}
NORMAL = {**SWAPTION, "implied_volatility": 0.01, "volatility_type": "normal"}
BLACK = {**NORMAL, "implied_volatility": 0.4, "volatility_type": "black"}
ON_CDS = {"type": "cds_option", "issuer": "A", "expiry": 1, "strike": 0.005, "option": "payer"}
BOND = {"type": "bond", "issuer": "A", "coupon": 0.04}
ON_BOND = {**BOND, "type": "bond_option", "expiry": 1, "strike": 100, "option": "put"}
QUOTES = [
    (NORMAL, ""),
    ({**ON_CDS, "price": 0.03}, ""),
    ({**BOND, "calls": "2:100", "price": 0.95}, ""),
    ({**SWAPTION, "side": "sell", "price": -0.04}, ""),
    ({"type": "basket", "issuer": "B;C", "nth": 1, "coupon": 0.01, "price": 0.05}, ""),
    (SWAPTION, "price: a price, an implied_volatility, or a bid and an ask is needed"),
    ({**NORMAL, "price": 0.04}, "price: give this or a volatility, not both"),
    ({**NORMAL, "volatility_type": None}, "volatility_type: say whether"),
    ({**NORMAL, "implied_volatility": 0}, "implied_volatility: it must be positive"),
    ({**NORMAL, "implied_volatility": 80}, "implied_volatility: 80 is absurd"),
    ({**NORMAL, "exercise": "bermudan"}, "implied_volatility: only european"),
    ({**NORMAL, "strike": "50%"}, "implied_volatility: the price does not depend on it"),
    ({**BLACK, "strike": -0.01}, "implied_volatility: the strike is -1.0000%"),
    ({**BLACK, **BOND, "expiry": None, "strike": None}, "implied_volatility: only european"),
    ({**NORMAL, "bid": 0.011, "ask": 0.009}, "bid: it is above the ask"),
    ({**NORMAL, "bid": 0.01, "ask": 0.01}, "bid: it equals the ask"),
    ({**NORMAL, "bid": 0.011, "ask": 0.012}, "implied_volatility: it is not between"),
    ({**NORMAL, "bid": 0.009}, "ask: a bid needs an ask"),
    ({**NORMAL, "weight": -1}, "weight: -1 is below"),
    ({**NORMAL, "notional": 0}, "notional: a quote needs a positive notional"),
    ({**NORMAL, "expiry": 6}, "expiry: it is not before the maturity"),
    ({**SWAPTION, "price": "n/k"}, "price: 'n/k' is not a number"),
    ({**SWAPTION, "price": 0.02}, "price: a pv of 0.02 is below the option's intrinsic value"),
    ({**SWAPTION, "price": 0.95}, "price: a pv of 0.95 is above the most"),
    ({**SWAPTION, "side": "sell", "price": 0.04}, "price: a pv of 0.04 is above the option's"),
    ({**ON_CDS, "price": 0.02}, "price: a pv of 0.02 is below the option's intrinsic value"),
    ({**ON_CDS, "price": 0.05}, "price: a pv of 0.05 is above the most"),
    ({**ON_CDS, "price": 0.03, "volatility": 0.5}, "volatility: it prices the trade without"),
    ({**ON_CDS, "price": 0.03, "issuer": "D"}, "issuer: the market has no issuer 'D'"),
    ({**ON_BOND, "knock_out": "yes", "price": -0.01}, "price: a pv of -0.01 is below the least"),
    ({**ON_BOND, "strike": 120, "price": 0.1}, "price: a pv of 0.1 is below the least"),
    (
        {**BOND, "calls": "2:100", "price": 1.01},
        "price: a pv of 1.01 is above the value of the str",
    ),
    ({**BOND, "puts": "2:100", "price": 0.95}, "price: a pv of 0.95 is below the value of the str"),
]


@pytest.fixture(scope="module")
def credit_market():
    names = pd.DataFrame({"issuer": ["A", "B", "C", "UNUSED"]})
    return flat_market(
        0.03,
        credit=names.assign(instrument="hazard", tenor=10, quote=0.02),
        issuers=names.assign(recovery=0.4, dynamics="lognormal", volatility=0.5),
    )


def test_each_bad_quote_is_named(credit_market, tmp_path):
    rows = [
        {"id": f"q{k}", "notional": 1, "maturity": 5, **row} for k, (row, _) in enumerate(QUOTES)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "quotes.csv", index=False)
    targets = read_targets(jc.read_trades(tmp_path / "quotes.csv"), credit_market, None, {})
    for k, ((_, cause), error) in enumerate(zip(QUOTES, targets.errors, strict=True)):
        assert f"quotes.csv, row {k + 2}, column {cause}" in error if cause else not error, error
    assert np.isfinite([targets.price, 1 / targets.unit, targets.weight, targets.per_quote]).all()
    assert targets.issuers == {"A", "B", "C"}


@pytest.mark.parametrize("knock_out", ["yes", "no"])
def test_a_cds_option_quote_is_its_black_price(credit_market, knock_out):
    trade = {**ON_CDS, "id": 1, "maturity": 5, "notional": 1e6, "knock_out": knock_out}
    trades = pd.DataFrame([trade]).assign(strike=0.013)
    targets = read_targets(trades.assign(implied_volatility=0.6), credit_market, "black", {})
    assert targets.price == approx(jc.price(trades.assign(volatility=0.6), credit_market).pv[0])
    higher = jc.price(trades.assign(volatility=0.7), credit_market)
    assert residual_table(targets, higher).model[0] == approx(0.7)


def test_a_table_without_targets_is_refused(credit_market):
    trades = pd.DataFrame([{**SWAPTION, "maturity": 5}])
    with pytest.raises(jc.InputError, match="no column 'price' or 'implied_volatility'"):
        jc.calibrate(trades, credit_market, RATES)
    with pytest.raises(jc.InputError, match="volatility_type: 'sabr' is not known"):
        jc.calibrate(trades.assign(price=0.04), credit_market, RATES, volatility_type="sabr")
