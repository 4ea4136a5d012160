"""Rating-linked notes and downgrade puts, from tables and files."""

import datetime

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.engines import rated
from tests.approx import approx

TODAY, RATINGS = datetime.date(2025, 6, 16), ("A", "BBB", "BB")
GENERATOR = np.array(
    [[-0.09, 0.08, 0.009, 0.001], [0.05, -0.12, 0.065, 0.005], [0.01, 0.09, -0.13, 0.03], [0] * 4]
)
RATES, SPREADS = [0.035, 0.04], np.array([[0.005, 0.007], [0.012, 0.014], [0.03, 0.029]])
SPEED, SIGMA, VOLATILITY, RHO = 0.05, 0.009, np.array([0.001, 0.002, 0.005]), -0.3
FADE = 0.2
LINKED, COUPONS = "A:4.5%;BBB:5.25%;BB:7%", np.array([0.045, 0.0525, 0.07])


def market_of(date=TODAY, **changes):
    matrix = pd.DataFrame(scipy.linalg.expm(GENERATOR)[:3], columns=[*RATINGS, "D"])
    tables = {
        "rates": pd.DataFrame(
            {"currency": "USD", "instrument": "zero", "tenor": [2, 6], "quote": RATES}
        ),
        "issuers": pd.DataFrame({"issuer": ["HIGH", "MID", "LOW"], "rating": RATINGS}),
        "dynamics": {"USD": {"dynamics": "normal", "mean_reversion": SPEED, "volatility": SIGMA}},
        "transitions": matrix.set_axis(pd.Index(RATINGS, name="from")).reset_index(),
        "rating_curves": pd.DataFrame(
            {
                "rating": np.repeat(RATINGS, 2),
                "tenor": [2, 6] * 3,
                "quote": SPREADS.ravel(),
                "volatility": VOLATILITY.repeat(2),
                "correlation": RHO,
                "mean_reversion": FADE,
            }
        ),
    }
    return jc.Market(date, **(tables | changes))


def book_of(**trades):
    usual = {"type": "rating_linked_note", "issuer": "MID", "notional": 1, "coupon": LINKED}
    return pd.DataFrame([{"id": k, **usual, **terms} for k, terms in trades.items()], list(trades))


MARKET = market_of()
PUT = {"type": "downgrade_put", "trigger": "BB"}
BOOK = book_of(
    plain={"maturity": "2030-03-01", "side": "sell", "notional": 2},
    tree={"maturity": "2028-02-10", "calls": "1Y:101", "puts": 99},
    put={"maturity": "2028-02-10", **PUT, "issuer": "HIGH"},
    long={"maturity": "2030-03-01", "calls": "1Y:100"},
)


def zeros(times):
    """Default-free, and then by rating."""
    logs = (RATES + np.pad(SPREADS, ((1, 0), (0, 0)))) * [2, 6]
    return np.exp(-np.array([np.interp(times, [0, 2, 6], [0, *row]) for row in logs]))


def by_nodes(ends, fractions, call=np.inf, put=-np.inf, start=0.0, prices=None):
    """The model by recursion over the nodes, for each rating."""
    prices, step = zeros(ends) if prices is None else prices, ends[0] - start
    later = np.ones(3)
    if len(ends) > 1:
        moves = scipy.linalg.expm(GENERATOR * step)[:3, :3]
        moves /= moves.sum(axis=1, keepdims=True)
        mean = prices[:, 1:] / prices[:, :1]
        mean[1:] = np.linalg.solve(moves, mean[1:])
        left = ends[1:] - ends[0]
        rate, spread = (
            np.sqrt(-np.expm1(-2 * a * step) / (2 * a)) * -np.expm1(-a * left) / a
            for a in (SPEED, FADE)
        )
        rate, spread = SIGMA * rate, np.outer([0, *VOLATILITY], spread)
        shocks = [(x, y) for x in (1, -1) for y in (1, -1)]
        chances = np.array([(1 + RHO * x * y) / 4 for x, y in shocks])
        factors = np.array([np.exp(-x * rate - y * spread) for x, y in shocks])
        children = mean * factors / np.tensordot(chances, factors, 1)
        values = [by_nodes(ends[1:], fractions[1:], call, put, ends[0], x) for x in children]
        later = moves @ (chances @ np.maximum(np.minimum(values, call), put))
    return prices[1:, 0] * (COUPONS * fractions[0] + later)


def test_equal_coupons_give_the_sum_of_the_ratings_zeros():
    book = book_of(
        textbook={"maturity": 4.8, "coupon": 0.06, "issuer": "LOW"},
        dated={"maturity": "2029-09-16", "coupon": "6%", "frequency": 1, "issuer": "HIGH"},
        forward={"maturity": 3, "start": 1, "coupon": 0.06},
        fixed={"maturity": 0.3, "fixing": 0.08},
    )
    prices, dates = jc.price(book, MARKET), [datetime.date(y, 9, 16) for y in range(2025, 2030)]
    textbook, forward = zeros(np.arange(0.3, 5, 0.5))[3], zeros([1.5, 2, 2.5, 3])[2]
    dated = zeros([(date - TODAY).days / 365 for date in dates])[1]
    expected = [c * z.sum() + z[-1] for c, z in ((0.03, textbook), (0.06, dated), (0.03, forward))]
    assert prices.pv.tolist() == approx([*expected, 1.04 * zeros(0.3)[2]], abs=1e-13)
    assert prices.accrued.tolist() == approx([0.012, 0.045, 0, 0.016], abs=1e-13)
    assert set(prices.engine) == {"curve"} and prices.standard_error.isna().all()


def test_rights_match_a_recursion_over_the_nodes():
    terms = {"maturity": 2.3}
    book = book_of(
        plain=terms,
        both=terms | {"calls": 101, "puts": 99.5},
        put=terms | PUT | {"strike": 101},
        never=terms | {"calls": 500},
    )
    prices, schedule = jc.price(book, MARKET), (np.arange(0.3, 2.4, 0.5), [0.5] * 5)
    plain, both = by_nodes(*schedule)[1], by_nodes(*schedule, 1.01, 0.995)[1]
    put = by_nodes(*schedule, put=np.array([0, 0, 1.01]))[1]
    assert prices.pv["plain"] == approx(plain, abs=1e-7)  # which leaves out the volatility
    assert prices.option_value[1:].tolist() == approx([both - plain, put - plain, 0], abs=1e-12)
    assert prices.pv["put"] == prices.option_value["put"] > 1e-4
    assert prices.pv["never"] == prices.pv["plain"]
    assert prices.engine.tolist() == ["curve", "tree", "tree", "tree"]


def test_a_simulated_right_is_within_its_error_of_the_tree():
    price = jc.price(book_of(note={"maturity": 4, "puts": 100}), MARKET).iloc[0]
    tree = jc.ratings.market_model(MARKET).on(np.arange(1, 9) / 2).tree()
    exact = tree.value(COUPONS / 2, puts=1.0).value[1]
    assert price.engine == "simulation" and 0 < price.standard_error < 2e-4
    assert price.pv == approx(exact, abs=3 * price.standard_error)


def test_rates_move_as_in_hull_white():
    exposures = np.asarray(jc.ratings.market_model(MARKET).on(np.arange(1, 9) / 2).exposures)
    variance = np.sum((exposures[:3, 0, 7] - exposures[:3, 0, 2]) ** 2)  # of ln P(1.5, 4)
    reach = -np.expm1(-SPEED * 2.5) / SPEED
    assert variance == approx(SIGMA**2 * -np.expm1(-3 * SPEED) / (2 * SPEED) * reach**2, rel=1e-12)


def bumped(row, size):
    """The market with the input of a row of risk moved, by way of its tables."""
    rates, curves, dynamics = MARKET.rates, MARKET.rating_curves, MARKET.dynamics
    rating = curves.rating == row.name.removeprefix("USD/")
    if row.factor == "rate":
        rates.loc[rates.tenor == int(row.tenor), "quote"] += size
    elif row.factor == "credit":
        curves.loc[rating & (curves.tenor == int(row.tenor)), "quote"] += size
    elif row.factor == "credit_volatility":
        curves.loc[rating, "volatility"] += size
    elif row.factor in ("correlation", "credit_mean_reversion"):
        curves[row.factor.removeprefix("credit_")] += size
    else:
        dynamics["USD"][row.factor.removeprefix("rate_")] += size
    return market_of(rates=rates, rating_curves=curves, dynamics=dynamics)


@pytest.fixture(scope="module")
def risk():
    found = jc.sensitivities(BOOK, MARKET)
    assert not found.error.any()
    return found


def test_risk_and_scenarios_match_bumps(risk):
    inputs = risk[~risk.factor.str.contains("gamma|theta|jump")]
    labels = inputs[["factor", "name", "tenor", "shift"]].drop_duplicates()
    assert len(labels) == 2 + 6 + 3 + 4
    assert set(inputs.factor[inputs.id == "plain"]) == {"rate", "credit"}
    shifts = labels.assign(scenario=range(len(labels)), shift=1e-9)
    moved = jc.scenarios(BOOK, MARKET, shifts).pv.to_numpy().reshape(len(labels), -1)
    base = jc.price(BOOK, MARKET).pv
    for row, scenario in zip(labels.itertuples(), moved, strict=True):
        up = jc.price(BOOK, bumped(row, 1e-9)).pv
        assert scenario == approx(up.to_numpy(), abs=1e-13)
        own = inputs.merge(labels.loc[[row.Index]]).set_index("id").value / row.shift
        # A simulated price moves with the correlation only as paths change their branches.
        ids = BOOK.id[: 3 if row.factor == "correlation" else 4]
        slopes = own.reindex(ids, fill_value=0).tolist()
        assert slopes == approx(((up - base) / 1e-9)[ids].tolist(), abs=1e-5, rel=1e-5), row


def test_a_simulated_derivative_by_the_correlation_is_near_the_trees():
    book = book_of(note={"maturity": 4, "puts": 100})
    found = jc.sensitivities(book, MARKET, factors="correlation")
    row, grid = next(found.itertuples()), np.arange(1, 9) / 2
    trees = (jc.ratings.market_model(bumped(row, x)).on(grid).tree() for x in (0.01, -0.01))
    up, down = (float(tree.value(COUPONS / 2, puts=1.0).value[1]) for tree in trees)
    assert row.value == approx((up - down) / 2, rel=0.2) and abs(up - down) > 2e-5


def test_theta_gamma_and_the_jump_to_default(risk):
    by = risk[risk.tenor == ""].groupby(["factor", "id"]).value.sum()
    pv = jc.price(BOOK, MARKET).pv
    later = jc.price(BOOK, market_of(TODAY + datetime.timedelta(1))).pv
    assert by["theta"][BOOK.id].tolist() == approx((later - pv).tolist(), abs=1e-13)
    assert by["jump_to_default"][BOOK.id].tolist() == approx((-0.6 * pv).tolist(), abs=1e-13)
    shifts = pd.DataFrame(
        [(f"{factor}{x}", factor, x) for factor in ("rate", "credit") for x in (1e-4, -1e-4)],
        columns=["scenario", "factor", "shift"],
    )
    second = jc.scenarios(BOOK[:1], MARKET, shifts).pnl.to_numpy().reshape(2, 2).sum(axis=1)
    assert [by["rate_gamma", "plain"], by["credit_gamma", "plain"]] == approx(second, rel=1e-4)


def test_the_classes_agree_with_the_table_and_can_be_traced():
    model, prices = jc.ratings.market_model(MARKET), jc.price(BOOK, MARKET).pv
    coupon = dict(zip(RATINGS, COUPONS, strict=True))

    def note(put):
        terms = {"maturity": "2028-02-10", "coupon": coupon, "calls": {"1Y": 101}, "puts": put}
        return jc.ratings.value(jc.RatingLinkedNote(**terms), model).value[1]

    put = jc.DowngradePut(maturity="2028-02-10", coupon=coupon, trigger="bb")
    assert jc.ratings.value(put, model).value[0] == approx(prices["put"], abs=1e-13)
    value, slope = jax.jvp(note, (99.0,), (1.0,))
    assert value == approx(prices["tree"], abs=1e-13)
    assert slope == approx((note(99 + 1e-6) - value) / 1e-6, rel=1e-5)
    with pytest.raises(jc.InputError, match=r"ratings\.value"):
        jc.value(put, MARKET.model("USD"))


def test_a_bad_row_fails_alone():
    causes = {
        "column coupon: the transition matrix has no rating 'C'": {"coupon": "A:4%;C:9%"},
        "a rating is listed twice": {"coupon": "A:4%;a:9%"},
        "each coupon needs its rating": {"coupon": "A:4%;5%"},
        "column trigger: the transition matrix has no": PUT | {"trigger": "CCC"},
        "no coupon date by then": PUT | {"expiry": 0.2},
        "must be bermudan": {"calls": 100, "exercise": "american"},
        "no such term": {"strike": 100},
        "or 192 with calls": {"maturity": 20, "frequency": 12, "puts": 100},
        "'BARE' needs one": {"issuer": "BARE"},
        "row 4, column rating: the transition matrix has no rating 'B+'": {"issuer": "ODD"},
        "no issuer 'NONE'": {"issuer": "NONE"},
        "no quotes for 'MID'": {"type": "bond", "coupon": 0.05},
        "has no positive price; shorten the horizon, or repair": {
            "maturity": 24,
            "frequency": 1,
        },
        "": {},
    }
    more = pd.DataFrame({"issuer": ["BARE", "ODD"], "rating": ["", "B+"]})
    market = market_of(issuers=pd.concat([MARKET.issuers, more], ignore_index=True))
    book = book_of(**{f"t{k}": {"maturity": 3} | x for k, x in enumerate(causes.values())})
    prices = jc.price(book, market)
    for cause, error in zip(causes, prices.error, strict=True):
        assert cause in error
    assert prices.pv.notna().tolist() == (prices.error == "").tolist() == [not x for x in causes]
    risk = jc.sensitivities(book, market, factors="credit")
    assert risk.groupby("id", sort=False).error.first().tolist() == prices.error.tolist()


def test_a_bad_market_fails_only_the_trades_that_need_it():
    curves, matrix = MARKET.rating_curves, MARKET.transitions
    lognormal = {"USD": {"dynamics": "lognormal", "volatility": 0.2}}
    for cause, changes in {
        "add transitions.csv": {"transitions": None},
        "add rating_curves.csv": {"rating_curves": None},
        "sum to": {"transitions": matrix.assign(D=0.2)},
        "has no generator": {"transitions": matrix.assign(A=matrix.BBB, BBB=matrix.A)},
        "no USD quotes for 'BB'": {"rating_curves": curves[:4]},
        "repeats the maturity": {"rating_curves": curves.assign(tenor=2)},
        "has one volatility": {"rating_curves": curves.assign(volatility=curves.quote)},
        "needs normal rate dynamics": {"dynamics": lognormal},
    }.items():
        assert cause in jc.price(BOOK[1:2], market_of(**changes)).error.iloc[0]
    assert "cannot price calls" in jc.price(BOOK[1:2], MARKET, engine="curve").error.iloc[0]


def test_a_rating_or_a_volatility_may_be_written_in_two_ways():
    curves = MARKET.rating_curves.assign(
        rating=["a", "A", "B B B", "BBB", "bb", "BB"], volatility=["0.7%", 0.007] * 3
    )
    model = jc.ratings.market_model(market_of(rating_curves=curves))
    assert model.volatility == approx([0.007] * 3)


def test_a_long_note_on_many_ratings_is_refused_before_it_is_simulated():
    note = jc.RatingLinkedNote(maturity=60, coupon=0.05, calls=100)
    methods = rated.choose_methods(note._resolve(note._terms(None, "")).claim)
    (few, _, _), (many, _, cause) = (rated.too_long(*methods, ratings) for ratings in (20, 21))
    assert not few.any() and many.all() and "or 96 with calls" in cause


def test_a_scenario_that_the_matrix_cannot_carry_fails_alone():
    shifts = pd.DataFrame(
        {"scenario": [*"abc"], "factor": "credit", "name": "USD/BB", "shift": [0.9, -0.5, 0.001]}
    )
    errors = jc.scenarios(BOOK[:1], MARKET, shifts).error
    assert "cannot carry" in errors[0] and "USD/BB's credit at 2 becomes" in errors[1]
    assert not errors[2]
    for name, cause in {"MID": "such as USD/BBB", "USD/BBC": "did you mean"}.items():
        with pytest.raises(jc.InputError, match=cause):
            jc.scenarios(BOOK[:1], MARKET, shifts.assign(name=name))


def test_the_commands_work_from_a_folder_or_a_workbook(tmp_path, risk):
    jc.write_market(MARKET, tmp_path / "market")
    (tmp_path / "market" / "credit.csv").unlink()
    with pd.ExcelWriter(tmp_path / "market.xlsx") as workbook:
        settings = {f"rates.USD.{key}": x for key, x in MARKET.dynamics["USD"].items()}
        sheets = {
            x: getattr(MARKET, x) for x in ("rates", "issuers", "transitions", "rating_curves")
        }
        sheets["market"] = pd.DataFrame(
            [("date", TODAY), *settings.items()], None, ["key", "value"]
        )
        for name, sheet in sheets.items():
            sheet.to_excel(workbook, sheet_name=name, index=False)
    BOOK.to_csv(tmp_path / "trades.csv", index=False)
    (tmp_path / "shifts.csv").write_text("scenario,factor,name,shift\nnone,credit,USD/BB,0\n")
    pv, out = jc.price(BOOK, MARKET).pv, tmp_path / "out.csv"
    for command, market, column, expected in (
        (["price"], "market.xlsx", "pv", pv),
        (["risk"], "market", "value", risk.value),
        (["scenarios", "--shifts", tmp_path / "shifts.csv"], "market", "pv", pv),
    ):
        arguments = [*command, tmp_path / "trades.csv", "--market", tmp_path / market, "-o", out]
        assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
        assert pd.read_csv(out)[column].tolist() == approx(expected.tolist(), abs=1e-12)


def test_the_real_matrix_carries_ten_years_once_the_curves_are_repaired(shared, tmp_path):
    ratings = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
    quotes = np.array([45, 60, 85, 150, 320, 520, 1000]) / 1e4
    curves = pd.DataFrame({"rating": ratings, "tenor": 10, "quote": quotes})
    jc.write_market(market_of(rating_curves=curves.assign(volatility=quotes / 50)), tmp_path)
    (tmp_path / "transitions.csv").write_bytes(shared("data/sp_1981-2016.csv").read_bytes())
    market = jc.read_market(tmp_path)
    book = book_of(zero={"maturity": 10, "coupon": 0}, dated={"maturity": "2035-03-01"})
    assert jc.price(book, market).error.str.contains("cannot carry .* a zero of CCC").all()

    jc.write_market(jc.ratings.repair_curves(market), tmp_path)
    repaired = jc.read_market(tmp_path)
    prices, curves = jc.price(book, repaired), repaired.rating_curves
    spread = curves.quote[curves.rating == "BBB"].iloc[-1]
    assert not prices.error.any() and spread == approx(0.015, abs=0.004)
    assert prices.pv["zero"] == approx(np.exp(-0.24 - 4 * 0.0425 - 10 * spread), abs=1e-12)
