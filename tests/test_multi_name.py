"""Baskets and indices, against their names priced one at a time and against simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxcredit as jc
from tests.approx import approx
from tests.bumps import Tables

RATE = 0.03
HAZARDS = {"A": 0.01, "B": 0.03, "C": 0.06, "D": 0.1}
RECOVERIES = {"A": 0.1, "B": 0.6, "C": 0.4, "D": 0.25}
SPREADS = {"P": [0.01, 0.02], "Q": [0.05, 0.04], "R": [0.003, 0.006], "IX": [0.02, 0.021]}
FLAT = {**HAZARDS, "SUM": HAZARDS["A"] + HAZARDS["B"], "SAFE": 0.0, "EURO": 0.01}
TABLES = Tables(
    pd.DataFrame({"currency": ["USD", "EUR"], "instrument": "zero", "tenor": 10, "quote": RATE}),
    pd.DataFrame(
        [(name, "hazard", "10", quote) for name, quote in FLAT.items()]
        + [
            (name, "par_spread", tenor, quote)
            for name, quotes in {**SPREADS, "BAD": [0.2, 0.01]}.items()
            for tenor, quote in zip(["2Y", "5Y"], quotes, strict=True)
        ],
        columns=["issuer", "instrument", "tenor", "quote"],
    ),
    pd.DataFrame(
        [
            (name, "EUR" if name == "EURO" else "USD", recovery)
            for name, recovery in {
                **dict.fromkeys([*FLAT, *SPREADS, "BAD"], 0.4),
                **RECOVERIES,
                "SUM": (0.01 * 0.1 + 0.03 * 0.6) / 0.04,
                "Q": 0.2,
            }.items()
        ],
        columns=["issuer", "currency", "recovery"],
    ),
    {},
)
WEIGHTS = {"P": 0.4, "Q": 0.3, "R": 0.2}
INDICES = pd.DataFrame(
    [(index, *row, "no") for index in ("IX", "BESPOKE") for row in WEIGHTS.items()]
    + [(index, "GONE", 0.1, "yes") for index in ("IX", "BESPOKE")]
    + [("TWICE", "P", 1, "no")] * 2,
    columns=["index", "issuer", "weight", "defaulted"],
)


def market(tables=TABLES):
    return jc.Market("2021-04-22", *tables, indices=INDICES)


MARKET = market()


def book(*rows, **terms):
    terms = {"type": "basket", "maturity": "5Y", "coupon": 0.02, "notional": 1.0, **terms}
    return pd.DataFrame([{"id": f"t{k}", **terms, **row} for k, row in enumerate(rows)])


def priced(trades, on=MARKET):
    prices = jc.price(trades, on)
    assert (prices.error == "").all(), prices.error.unique()
    return prices


def test_first_to_default_is_a_swap_on_the_summed_hazard():
    for maturity in ("5Y", "4.3"):
        trades = book({"issuer": "A; B"}, {"issuer": "SUM", "type": "cds"}, maturity=maturity)
        prices = priced(trades)
        for column in ("pv", "par_spread", "upfront"):
            assert prices[column][0] == approx(prices[column][1], abs=1e-8)


@pytest.mark.parametrize("correlation", [0.0, 0.3, 0.9, 0.99])
def test_every_default_is_the_nth_for_one_n(correlation):
    names = ["P", "Q", "A", "D"]
    baskets = [{"issuer": ";".join(names), "nth": n} for n in (1, 2, 3, 4)]
    singles = [{"issuer": name, "type": "cds"} for name in names]
    pv = priced(book(*baskets, *singles, coupon=0.0, copula_correlation=correlation)).pv
    assert pv[:4].sum() == approx(pv[4:].sum(), abs=1e-5)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_nth_to_default_matches_simulation(correlation):
    draws = np.random.default_rng(1).standard_normal((400_000, 5))
    latent = correlation**0.5 * draws[:, :1] + (1 - correlation) ** 0.5 * draws[:, 1:]
    times = -norm.logsf(latent) / list(HAZARDS.values())
    rows = [{"issuer": "A;B;C;D", "nth": n} for n in (1, 2, 3)]
    prices = priced(book(*rows, maturity=5, copula_correlation=correlation))
    annuities = np.append(0, np.cumsum(np.exp(-RATE * np.arange(1, 21) / 4) / 4))
    for pv, name in zip(prices.pv, np.argsort(times).T, strict=False):
        time = times[np.arange(len(name)), name]
        loss = 1 - np.array(list(RECOVERIES.values()))[name]
        paths = (time < 5) * np.exp(-RATE * time) * (loss - 0.02 * (time % 0.25))
        paths -= 0.02 * annuities[np.minimum(4 * time, 20).astype(int)]
        assert pv == approx(paths.mean(), abs=3.5 * paths.std() / len(paths) ** 0.5)


def test_an_index_is_the_sum_of_its_names_or_its_own_curve():
    names = priced(book(*({"issuer": k, "notional": w} for k, w in WEIGHTS.items()), type="cds"))
    own = priced(book({"issuer": "IX", "notional": 0.9}, type="cds"))
    rows = [
        {"issuer": "BESPOKE"},
        {"issuer": "IX", "priced_from": "constituents"},
        {"issuer": "IX"},
    ]
    index = priced(book(*rows, type="cds_index"))
    for column in ("pv", "accrued"):
        expected = [names[column].sum()] * 2 + [own[column][0]]
        assert index[column].tolist() == approx(expected, abs=1e-7)
    assert index.index_basis[1:].tolist() == approx([0.021 - index.par_spread[0]] * 2, abs=1e-9)
    assert np.isnan(index.index_basis[0])


def test_an_index_has_the_risk_of_its_names():
    names = book(*({"issuer": k, "notional": 1e6 * w} for k, w in WEIGHTS.items()), type="cds")
    index = book({"issuer": "BESPOKE"}, type="cds_index", notional=1e6)

    def totals(trades):
        risk = jc.sensitivities(trades, MARKET)
        assert (risk.error == "").all()
        risk.loc[risk.factor.isin(["theta", "credit_gamma"]), "name"] = ""
        return risk.groupby(["factor", "name", "tenor"]).value.sum()

    found, expected = totals(index).align(totals(names), fill_value=0.0)
    assert found.to_numpy() == approx(expected.to_numpy(), rel=1e-4, abs=1e-3)


BASKETS = book(
    {"issuer": "P;Q;A", "nth": 2},
    {"issuer": "SAFE;Q;R", "side": "sell"},
    copula_correlation=0.4,
    notional=1e6,
)


def test_basket_sensitivities_match_bumps():
    risk = jc.sensitivities(BASKETS, MARKET, factors="rate,credit,recovery")
    assert set(risk.name[risk.id == "t0"]) == {"USD", "P", "Q", "A"}
    assert np.isfinite(risk.value).all()
    found = risk.pivot_table("value", "id", ["factor", "name", "tenor", "shift"], fill_value=0)
    for (*which, shift), values in found.drop(columns="SAFE", level="name").items():
        up, down = (
            priced(BASKETS, market(TABLES.bumped(*which, size * shift))).pv
            for size in (1e-2, -1e-2)
        )
        assert values.to_numpy() == approx(((up - down) / 2e-2).to_numpy(), rel=1e-5, abs=1e-5)


def test_a_default_pays_a_first_to_default_and_promotes_a_second():
    trades = book({"issuer": "A;B;C"}, {"issuer": "A;B;C", "nth": 2}, {"issuer": "B;C"}, maturity=5)
    trades["copula_correlation"] = 0.4
    pv, risk = priced(trades).pv, jc.sensitivities(trades, MARKET, factors="jump_to_default")
    jumps = risk.value[risk.name == "A"].tolist()
    assert jumps == approx([1 - RECOVERIES["A"] - pv[0], pv[2] - pv[1]], abs=1e-7)


def test_scenarios_match_shifted_markets():
    trades = pd.concat([BASKETS, book({"id": "x", "issuer": "BESPOKE"}, type="cds_index")])
    shifts = pd.DataFrame(
        [
            ("both", "credit", "P", "", 0.004),
            ("both", "credit", "A", "", 0.01),
            ("rates", "rate", "USD", "", 0.01),
            ("broken", "credit", "P", "2Y", 0.2),
        ],
        columns=["scenario", "factor", "name", "tenor", "shift"],
    )
    found = dict(list(jc.scenarios(trades, MARKET, shifts).groupby("scenario")))
    both = TABLES.bumped("credit", "P", None, 0.004).bumped("credit", "A", None, 0.01)
    for name, tables in (("both", both), ("rates", TABLES.bumped("rate", "USD", None, 0.01))):
        assert found[name].pv.tolist() == approx(priced(trades, market(tables)).pv.tolist())
    assert found["broken"].error.str.contains("P has no curve").tolist() == [True, False, True]


def test_bad_rows_fail_alone():
    cases = [
        ({"issuer": "A;NOBODY"}, "column issuer: the market has no issuer 'NOBODY'"),
        ({"issuer": "A;BAD"}, "BAD has no curve"),
        ({"issuer": "A;EURO"}, "A is in USD and EURO in EUR"),
        ({"issuer": "A;B;A"}, "'A' is listed twice"),
        ({"issuer": "A;;B"}, "a name is empty"),
        ({"issuer": "A;B", "nth": 3}, "column nth: it is more than the number of names, 2"),
        ({"issuer": "A;B", "nth": 1.5}, "not a whole number"),
        ({"issuer": "A;B", "cancel_from": "1Y"}, "column cancel_from"),
        ({"issuer": "TWICE", "type": "cds_index"}, "indices, row 9, column issuer"),
        ({"issuer": "P", "type": "cds_index", "priced_from": "constituents"}, "no constituents"),
        ({"issuer": "BESPOKE", "type": "cds_index", "priced_from": "quotes"}, "needs quotes"),
    ]
    prices = jc.price(book(*(row for row, _ in cases), {"issuer": "A;B"}), MARKET)
    for error, (_, cause) in zip(prices.error, cases, strict=False):
        assert cause in error
    assert prices.pv.notna().tolist() == [False] * len(cases) + [True]


def test_a_market_folder_may_list_constituents(tmp_path):
    (tmp_path / "market.toml").write_text("date = 2021-04-22")
    for name in ("rates", "credit", "issuers", "indices"):
        getattr(MARKET, name).to_csv(tmp_path / f"{name}.csv", index=False)
    trades = book({"issuer": "BESPOKE"}, type="cds_index")
    assert priced(trades, jc.read_market(tmp_path)).pv[0] == approx(priced(trades).pv[0])
