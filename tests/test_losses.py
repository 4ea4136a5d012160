import jax.extend
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.numerics import draws
from tests.approx import approx

pytestmark = pytest.mark.heavy

portfolio_loss = jc.ratings.portfolio_loss
MATRIX = jc.ratings.TransitionMatrix(("A", "B"), [[0.9, 0.09, 0.01], [0.1, 0.85, 0.05]])
SIZE, RATE, SPREADS = 20, 0.03, {"A": 0.01, "B": 0.04}
MEASURES = ["expected_loss", "value_at_risk", "expected_shortfall"]


def book(**columns):
    given = {"issuer": [f"N{k:02}" for k in range(SIZE)], "exposure": 1.0, "rating": "B"}
    return pd.DataFrame(given | {"recovery": 0.0} | columns)


def mixed(**columns):
    steps = np.arange(SIZE)
    given = {"exposure": 1.0 + steps % 5, "rating": ["A", "B"] * 10, "loading": 0.2 + steps / 40}
    return book(**given | columns)


def market(**issuers):
    return jc.Market(
        "2025-06-16",
        pd.DataFrame({"currency": ["USD"], "instrument": "zero", "tenor": 5, "quote": RATE}),
        issuers=pd.DataFrame(issuers) if issuers else None,
        transitions=MATRIX.to_frame(),
        rating_curves=pd.DataFrame(
            {"rating": list(SPREADS), "tenor": 5, "quote": SPREADS.values()}
        ),
    )


def exact_law(units, chances, loadings, freedom=None):
    """Of a loss in whole units, by convolution given the factors and quadrature over them."""
    factor, weights = special.roots_hermitenorm(40)
    scale, thresholds = np.ones(1), stats.norm.ppf(chances)
    if freedom:
        scale = np.arange(0.025, 3.5, 0.05)
        weights = np.outer(stats.chi.pdf(scale * freedom**0.5, freedom), weights).ravel()
        thresholds = stats.t.ppf(chances, freedom)
    law = np.zeros((len(weights), int(sum(units)) + 1))
    law[:, 0] = 1
    for unit, threshold, a in zip(units, thresholds, loadings, strict=True):
        p = special.ndtr((threshold * scale[:, None] - a * factor) / np.sqrt(1 - a * a))
        law += p.reshape(-1, 1) * (np.roll(law, int(unit), axis=1) - law)
    return weights @ law / weights.sum()


def assert_drawn_from(losses, law):
    gaps = np.cumsum(np.bincount(np.rint(losses).astype(int), minlength=len(law))) / len(losses)
    assert np.abs(gaps - np.cumsum(law)).max() < 1.95 / len(losses) ** 0.5  # Kolmogorov, 0.1%


def test_the_generator_is_threefry_and_its_normals_are_finite_and_symmetric():
    key, counter = np.array([7, 2**32 - 5], np.uint32), np.arange(8, dtype=np.uint32)
    found = draws.threefry((key[:1], key[1:]), (counter[:4], counter[4:]))
    assert np.array_equal(np.concatenate(found), jax.extend.random.threefry_2x32(key, counter))
    words = np.array([0, 2**30, 2**31 - 2**20, 2**31 - 1], np.uint32)
    found = np.asarray(jax.jit(draws.normal)(np.concatenate([words, ~words])))
    assert np.array_equal(found[:4], -found[4:])
    assert special.ndtr(found[:4].astype(float)) == approx(0.5 + words / 2**32, abs=2**-24)


def test_no_correlation_gives_the_binomial_law():
    result = portfolio_loss(book(), MATRIX, correlation=0)
    assert_drawn_from(result.losses, stats.binom.pmf(np.arange(SIZE + 1), SIZE, 0.05))
    assert result.value_at_risk == stats.binom.ppf(0.99, SIZE, 0.05)
    assert result.expected_loss == approx(1)


def test_full_correlation_gives_all_or_nothing():
    result = portfolio_loss(book(), MATRIX, correlation=1, confidence=0.9)
    assert set(result.losses) == {0, SIZE}
    assert result.value_at_risk == 0
    assert result.expected_shortfall == approx(SIZE * 0.05 / 0.1, rel=0.05)
    assert np.isfinite(result.issuers.select_dtypes("number")).all(axis=None)


@pytest.mark.parametrize("freedom", [None, 4])
def test_the_tail_and_its_contributions_match_quadrature(freedom):
    positions = mixed()
    copula = {"copula": "t", "degrees_of_freedom": freedom} if freedom else {}
    result = portfolio_loss(positions, MATRIX, scenarios=400_000, **copula)
    units, chances = positions["exposure"].to_numpy(), np.tile([0.01, 0.05], 10)
    law = exact_law(units, chances, positions["loading"], freedom)
    assert_drawn_from(result.losses, law)

    sizes, level = np.arange(len(law)), np.searchsorted(np.cumsum(law), 0.99)
    weights = (sizes > level) + (sizes == level) * (law[: level + 1].sum() - 0.99) / law[level]
    assert result.value_at_risk == level
    value, error = result.summary.loc["expected_shortfall"]
    assert abs(value - weights * law @ sizes / 0.01) < 3.5 * error < 0.03 * value
    for k, row in result.positions[::7].iterrows():
        # A huge exposure sets apart the outcomes in which this issuer defaults.
        marked = np.where(np.arange(SIZE) == k, len(law), units)
        others = exact_law(marked, chances, positions["loading"], freedom)[len(law) :]
        joint = units[k] * np.pad(others, (int(units[k]), 0))
        exact = {
            "value_at_risk": joint[level] / law[level],
            "expected_shortfall": weights @ joint / 0.01,
        }
        for name, value in exact.items():
            assert abs(row[name] - value) < 3.5 * row[f"{name}_error"]


def test_standard_errors_match_the_scatter_between_seeds():
    # A quantile's standard error presumes a smooth distribution, which takes more issuers.
    positions = pd.concat([mixed()] * 5).assign(
        issuer=np.arange(100), exposure=np.exp(np.sin(np.arange(100)))
    )
    runs = [
        portfolio_loss(positions, MATRIX, scenarios=16_000, confidence=0.95, seed=seed)
        for seed in range(40)
    ]
    values, errors = np.array([run.summary.iloc[1:] for run in runs]).T
    assert values.std(axis=1, ddof=1) == approx(errors.mean(axis=1), rel=0.35)
    for name in MEASURES[1:]:
        values, errors = np.array([run.positions[[name, f"{name}_error"]] for run in runs]).T
        assert np.mean(values.std(axis=1, ddof=1) / errors.mean(axis=1)) == approx(1, abs=0.15)


def bond_value(rating, maturity=5, coupon=0.06):
    """At one year, with the coupons paid by then."""
    times = np.arange(maturity, 0, -0.5)
    discounts = np.exp(-(RATE + SPREADS[rating]) * np.maximum(times - 1, 0))
    return discounts[0] + coupon / 2 * discounts.sum()


@pytest.mark.parametrize("copula", [{}, {"copula": "t", "degrees_of_freedom": 3}])
def test_a_bond_moves_by_the_matrix_and_is_revalued_on_the_curves(copula):
    positions = book(exposure=100.0 * (np.arange(SIZE) == 0), maturity=5, coupon="6%")
    positions[["rating", "recovery"]] = None
    described = market(issuer=positions["issuer"], rating="B", recovery=0.3)
    result = portfolio_loss(positions, market=described, correlation=0.5, **copula)
    outcomes, counts = np.unique(result.losses, return_counts=True)
    exact = 100 * (bond_value("B") - np.array([bond_value("A"), bond_value("B"), 0.3]))
    assert outcomes == approx(exact, abs=1e-10)
    assert stats.chisquare(counts, 100_000 * np.array([0.1, 0.85, 0.05])).pvalue > 1e-3
    assert result.expected_loss == approx(exact @ [0.1, 0.85, 0.05])
    plain = portfolio_loss(positions, market=described, correlation=0.5, default_only=True)
    assert plain.expected_loss == approx(70 * 0.05)


def test_contributions_add_up_and_an_issuers_rows_move_together():
    bonds = mixed(maturity=np.linspace(0.5, 12, SIZE), coupon=0.05, side="buy")
    positions = pd.concat([bonds, bonds[:3].assign(side="sell")])
    result = portfolio_loss(positions, market=market(), confidence="99.5%")
    for table in (result.positions, result.issuers):
        assert table[MEASURES].sum().to_numpy() == approx(
            result.summary["value"][MEASURES].to_numpy(), rel=1e-10
        )
    assert not result.issuers.set_index("issuer").loc[["N00", "N02"], MEASURES].any(axis=None)
    quantiles = result.distribution().set_index("confidence")
    assert quantiles["value_at_risk"][0.9] == np.sort(result.losses)[90_000]
    assert quantiles["expected_shortfall"][0.995] == approx(np.sort(result.losses)[-500:].mean())


def test_draws_depend_on_the_seed_and_the_issuer_alone():
    def losses(positions, **options):
        return portfolio_loss(positions, MATRIX, **{"scenarios": 20_000} | options).losses

    whole, odd = losses(mixed()), np.arange(SIZE) % 2
    assert np.array_equal(whole, losses(mixed()[::-1], scenarios=40_000)[:20_000])
    assert not np.array_equal(whole, losses(mixed(), seed=1))
    halves = [losses(mixed(exposure=mixed()["exposure"] * share)) for share in (odd, 1 - odd)]
    assert np.array_equal(whole, sum(halves))


def test_other_horizons():
    for horizon, chance in ((2, 0.1 * 0.01 + 0.85 * 0.05 + 0.05), (0.5, MATRIX.over(0.5)[1, 2])):
        result = portfolio_loss(book(), MATRIX, correlation=0.2, horizon=horizon)
        mean, error = result.summary.loc["simulated_mean"]
        assert result.expected_loss == approx(SIZE * float(chance))
        assert abs(mean - result.expected_loss) < 3.5 * error


def test_a_bad_row_fails_alone():
    faults = [
        ({"rating": "BB+"}, "no rating 'BB+'"),
        ({"rating": None}, "column rating: a value is needed"),
        ({"exposure": "much"}, "not a number"),
        ({"recovery": 40}, "write 40%"),
        ({"loading": None}, "column loading: a value is needed"),
        ({"correlation": 0.2}, "not both"),
        ({"issuer": "N01"}, "an issuer has one rating, and positions, row 1 gives another"),
        ({"issuer": None}, "column issuer"),
        ({"currency": "EUR"}, "the book is in USD"),
        ({"type": "cds"}, "column type"),
        ({"maturity": "2020-01-01"}, "does not mature"),
        ({"coupon": None}, "column coupon"),
        ({"calls": "2:100"}, "only plain bonds"),
    ]
    good = mixed(maturity="5Y", coupon=0.05, currency="USD")
    bad = pd.DataFrame([{**good.iloc[0], "issuer": "X", **cells} for cells, _ in faults])
    result = portfolio_loss(pd.concat([good, bad], ignore_index=True), market=market())
    for error, (_, cause) in zip(result.positions["error"][SIZE:], faults, strict=True):
        assert cause in error
    assert np.array_equal(result.losses, portfolio_loss(good, market=market()).losses)
    assert "13 of 33 rows failed" in repr(result)
    for hopeless in (bad[:4], good[:0]):
        nothing = portfolio_loss(hopeless, market=market())
        assert np.isnan(nothing.value_at_risk) and nothing.distribution().empty
        assert "0 issuers" in nothing._repr_html_()


@pytest.mark.parametrize(
    ("positions", "options", "message"),
    [
        (book(), {}, "add a column loading or correlation"),
        (mixed().rename(columns={"recovery": "Recovery assumed"}), {}, "if it is recovery"),
        (mixed(notional=1), {}, "one column of amounts"),
        (mixed(), {"scenarios": 10**9}, "from 0 to 20,000,000"),
        (mixed(), {"scenarios": 500}, "at least 1,000"),
        (mixed(), {"copula": "t"}, "needs degrees of freedom"),
        (mixed(), {"horizon": -1}, "horizon"),
        (mixed(), {"seed": 0.5}, "seed"),
    ],
)
def test_what_cannot_be_run_is_refused(positions, options, message):
    with pytest.raises(jc.InputError, match=message):
        portfolio_loss(positions, MATRIX, **options)


def test_the_command(tmp_path, monkeypatch):
    def run(options):
        return CliRunner().invoke(app, f"loss book.csv {options}".split(), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    MATRIX.to_frame().to_csv("m.csv")
    mixed().to_csv("book.csv", index=False)
    expected = portfolio_loss(mixed(), MATRIX)
    shown = run("--transitions m.csv --plot loss.svg --distribution quantiles.csv")
    assert shown.exit_code == 0 and f"{expected.expected_shortfall:.6f}" in shown.stdout
    assert "expected shortfall" in (tmp_path / "loss.svg").read_text()
    pd.testing.assert_frame_equal(pd.read_csv("quantiles.csv"), expected.distribution(), False)

    with open("book.csv", "a") as file:
        file.write("X,1,Z,0,0.3\n")
    written = run("--transitions m.csv -o out.parquet")
    assert written.exit_code == 1 and "book.csv, row 22, column rating" in written.stderr
    assert pd.read_parquet("out.parquet")["value_at_risk"].sum() == approx(expected.value_at_risk)
    assert len(run("--transitions m.csv --by issuer -o -").stdout.splitlines()) == 1 + SIZE
    assert run("").exit_code == run("--transitions m.csv -o m.csv").exit_code == 2
