import io

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from typer.testing import CliRunner

import jaxcredit as jc
from jaxcredit.cli.app import app
from jaxcredit.structural import DefaultFrequency, KmvStatus, fit_kmv, kmv_table
from tests.approx import approx

SHAPE, WEEK = (16, 64), 7 / 365  # the shape that short tables are fitted in
FRIDAYS = pd.date_range("2024-01-05", periods=SHAPE[1], freq="7D")


def call(asset, debt, rate, horizon, volatility):
    deviation = volatility * np.sqrt(horizon)
    d = (np.log(asset / debt) + rate * horizon) / deviation + deviation / 2
    delta = norm.cdf(d)
    return asset * delta - debt * np.exp(-rate * horizon) * norm.cdf(d - deviation), delta


def simulate(shape=SHAPE):
    """Equity, debt that rises half way, rate, horizon and dt, for assets of volatility 30%."""
    random = np.random.default_rng(3)
    assets = 100 * np.exp(np.cumsum(0.3 * WEEK**0.5 * random.normal(size=shape), axis=1))
    debt = np.linspace(10, 130, shape[0])[:, None] * np.ones(shape)
    debt[:, shape[1] // 2 :] *= 1.1
    rate, horizon = (np.linspace(*ends, shape[1]) * np.ones(shape) for ends in ((0, 0.04), (2, 1)))
    dt = np.full((shape[0], shape[1] - 1), WEEK)
    return call(assets, debt, rate, horizon, 0.3)[0], debt, rate, horizon, dt


def fit(equity, debt, rate, horizon, dt, **options):
    return jax.device_get(fit_kmv(equity, debt, rate, dt=dt, horizon=horizon, **options))


def oracle(data, skip=False):
    """One firm's log likelihood and last assets, by bisection and SciPy's densities."""
    seen = ~np.isnan(data[0])
    equity, debt, rate, horizon = (x[seen] for x in data[:4])
    dt = np.diff(np.cumsum([0, *data[4]])[seen])

    def at(volatility, drift=None):
        low, high = equity, equity + debt
        for _ in range(55):
            asset = (low + high) / 2
            value, delta = call(asset, debt, rate, horizon, volatility)
            low, high = np.where(value > equity, [low, asset], [asset, high])
        kept = np.diff(debt) == 0 if skip else dt > 0
        returns, years = np.diff(np.log(asset))[kept], dt[kept]
        trend = returns.sum() / years.sum() if drift is None else drift - volatility**2 / 2
        density = norm.logpdf(returns, trend * years, volatility * years**0.5)
        return np.sum(density - np.log(asset * delta)[1:][kept]), asset[-1]

    return at


@pytest.mark.parametrize(("firm", "skip"), [(0, False), (9, True), (15, False)])
def test_ragged_histories_against_scipy(firm, skip):
    data = simulate()
    data[0][9, :5] = data[0][9, 20:23] = data[0][15, 50:] = np.nan
    data[4][15, ::3] *= 2
    found = jax.tree.map(lambda x: x[firm], fit(*data, skip_debt_changes=skip))
    at = oracle([x[firm] for x in data], skip)
    best = minimize_scalar(lambda x: -at(x)[0], bounds=(0.05, 1), options={"xatol": 1e-8})
    assert found.status == KmvStatus.OK
    assert found.volatility == approx(best.x, rel=1e-6)
    assert (found.log_likelihood, found.asset) == approx(
        at(found.volatility, found.drift), rel=1e-11
    )
    assert np.array_equal(np.isnan(found.assets), np.isnan(data[0][firm]))

    h = 1e-4
    grid = np.array(
        [[at(found.volatility + a, found.drift + 100 * b) for b in (-h, 0, h)] for a in (-h, 0, h)]
    )
    values, cross = grid[..., 0], np.diff(np.diff(grid[::2, ::2, 0]).T).item() / 4
    hessian = [[np.diff(values[:, 1], 2).item(), cross], [cross, np.diff(values[1], 2).item()]]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))) * [h, 100 * h]
    assert [found.volatility_error, found.drift_error] == approx(errors, rel=1e-4)
    debt, _, horizon = (x[firm][~np.isnan(found.assets)][-1] for x in data[1:4])
    distances = np.log(grid[:, 1, 1] / debt) / (found.volatility + np.array([-h, 0, h]))
    assert found.distance_to_default == approx(distances[1], rel=1e-9)
    slope = (distances[2] - distances[0]) / (2 * h)
    assert found.distance_error == approx(abs(slope) * errors[0], rel=1e-4)
    mean = np.log(found.asset) + (found.drift - found.volatility**2 / 2) * horizon
    shortfall = norm.cdf(np.log(debt), mean, found.volatility * horizon**0.5)
    assert found.default_probability == approx(shortfall, rel=1e-9)


def test_the_standard_errors_describe_the_scatter_of_many_firms():
    equity, debt, rate, horizon, _ = simulate((300, 250))  # not a whole number of blocks
    found = fit(equity.reshape(2, 150, -1), debt.reshape(2, 150, -1), rate[0], horizon[0], WEEK)
    assert not found.status.any()
    scores = (found.volatility - 0.3) / found.volatility_error
    assert abs(scores.mean()) < 0.25
    assert 0.85 < scores.std() < 1.15


def spoiled():
    data = simulate()
    equity = data[0]
    equity[1, 7], equity[2, 3:], equity[3], equity[4] = -1, np.nan, 5, np.nan
    data[1][5, 9], data[4][6, 0] = np.nan, 0
    equity[7], data[1][7], data[2][7] = equity[7] * 1e-9, 1e3, 0
    return data


def test_a_bad_firm_has_a_status_and_leaves_the_others_alone():
    found, clean = fit(*spoiled()), fit(*simulate())
    bad, short = KmvStatus.BAD_VALUE, KmvStatus.TOO_SHORT
    expected = [bad, short, KmvStatus.CONSTANT, short, bad, bad, KmvStatus.NO_MAXIMUM]
    assert found.status.tolist() == [0, *expected, *[0] * 8]
    assert np.isnan(found.volatility[1:8]).all()
    assert found.volatility[8:] == approx(clean.volatility[8:], rel=1e-10)


def test_gradients_against_bumps_beside_bad_firms():
    data = spoiled()
    data[0][12, 30:33] = np.nan

    def total(found, xp):
        return xp.nansum(found.distance_to_default + found.volatility + found.drift)

    def traced(equity, debt, rate, horizon, dt):
        return total(fit_kmv(equity, debt, rate, dt=dt, horizon=horizon), jnp)

    gradients = jax.jit(jax.grad(traced, range(5)))(*data)
    for k, gradient in enumerate(gradients):
        assert np.isfinite(gradient).all()
        bump = 1e-6 * np.nan_to_num(data[k]) * np.random.default_rng(k).normal(size=data[k].shape)
        bump[:8] *= np.arange(8)[:, None] == 0
        up, down = (total(fit(*data[:k], data[k] + h, *data[k + 1 :]), np) for h in (bump, -bump))
        assert np.sum(gradient * bump) == approx((up - down) / 2, rel=1e-4)


def test_arrays_of_the_wrong_shape_are_refused():
    equity, debt, *_ = simulate()
    with pytest.raises(jc.InputError, match=r"pass debt\[:, None\]"):
        fit_kmv(equity, debt[:, 0], 0.03, dt=WEEK)
    with pytest.raises(jc.InputError, match="split the firms"):
        fit_kmv(np.broadcast_to(1.0, (10**7, 250)), 1.0, 0.03, dt=WEEK)


def test_the_frequency_map():
    # The rise from 2 to 3 is pooled: two defaults among five firms at a mean distance of 2.4.
    pooled = DefaultFrequency.fit([3, 1, 2, 2, 2, 3, 5], [1, 1, 0, 1, 0, 0, 0])
    expected = [1, 0.7, 0.4, 0, np.nan]
    assert pooled([-9, 1.7, 2.4, 9, np.nan]) == approx(expected, nan_ok=True)
    grouped = DefaultFrequency.fit([1, 2, 3, 5], [1, 1 / 3, 1 / 2, 0], counts=[1, 3, 2, 1])
    assert grouped.distances == approx(pooled.distances)

    random = np.random.default_rng(0)
    distances, grid = random.uniform(0, 6, 100_000), np.arange(0.5, 5.5)
    found = DefaultFrequency.fit(distances, random.random(100_000) < 0.3 * np.exp(-distances))
    assert found(grid) == approx(0.3 * np.exp(-grid), abs=0.01)
    with pytest.raises(jc.InputError, match="both defaults and survivals"):
        DefaultFrequency.fit([1, 2], [0, 0])
    with pytest.raises(jc.InputError, match="frequencies must not"):
        DefaultFrequency([1, 2], [0.1, 0.2])


def history(firms=SHAPE[0]):
    equity, debt, rate, horizon, _ = (x[:firms] for x in simulate())
    reported = np.where(np.diff(debt, prepend=0) != 0, debt, np.nan)
    columns = {"equity": equity, "debt": reported, "rate": rate, "horizon": horizon}
    return pd.DataFrame(
        {"issuer": np.repeat([f"{k:03}" for k in range(firms)], SHAPE[1])}
        | {"date": np.tile(FRIDAYS.strftime("%Y-%m-%d"), firms)}
        | {name: values.ravel() for name, values in columns.items()}
    )


def test_a_shuffled_table_with_gaps_matches_the_arrays():
    data, table = simulate(), history()
    data[0][1, 40:] = data[0][2, 32] = np.nan
    table.loc[2 * 64 + 32, "equity"] = np.nan  # this row still brings the new debt
    table = pd.concat([table.drop(range(64 + 40, 128)), table[-64:].assign(issuer="twin")])
    found = kmv_table(table.sample(frac=1, random_state=0)).sort_values("issuer")
    expected = fit(*data).distance_to_default
    assert found["distance_to_default"].to_numpy() == approx([*expected, expected[-1]], rel=1e-9)
    assert found["observations"].tolist()[:3] == [64, 40, 63]
    assert found["date"].tolist()[:2] == ["2025-03-21", "2024-10-04"]


def test_a_weekend_takes_no_time_unless_the_issuer_trades_on_one():
    def volatility(dates):
        return kmv_table(history(1).assign(date=dates))["volatility"].item()

    days = np.arange(64) / 365
    assert volatility(pd.bdate_range("2024-01-01", periods=64)) == approx(volatility(1.4 * days))
    assert volatility(pd.date_range("2024-01-01", periods=64)) == approx(volatility(days))


@pytest.mark.parametrize(
    ("row", "column", "cell", "message"),
    [
        (5, "equity", "n/a", "row 5, column equity: 'n/a' is not a number"),
        (5, "equity", 0, "row 5, column equity: it must be above zero"),
        (0, "debt", None, "row 0, column debt: a value is needed"),
        (0, "debt", "x", "row 0, column debt: 'x' is not a number"),
        (5, "rate", 3, "row 5, column rate: 3 is absurd"),
        (5, "date", "2024-01-05", "another row for this date"),
        (5, "date", "5Y", "'5Y' is not a date (2026-06-20) or a number of years"),
        (5, "date", None, "row 5, column date: a value is needed"),
        (5, "date", 0.5, "both dates and numbers"),
        (slice(0, 63), "equity", 7, "issuer 000: its equity never moves"),
        (slice(2, 63), "equity", None, "issuer 000: a fit needs at least 3 returns"),
    ],
)
def test_a_bad_cell_fails_its_issuer_alone(row, column, cell, message):
    table = history(2).astype(object)
    table.loc[row, column] = cell
    found = kmv_table(table)
    assert message in found["error"][0]
    assert found["error"][1] == ""
    assert found["volatility"].isna().tolist() == [True, False]


def test_a_misspelt_issuer_is_pointed_out():
    found = kmv_table(history(1).assign(issuer=["Acme"] * 63 + ["ACME."]))
    assert found["error"][1].endswith("did you mean 'Acme'?")


def test_the_command(tmp_path, monkeypatch):
    def run(arguments):
        return CliRunner().invoke(app, ["kmv", *arguments.split()], catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    table = history(3).drop(columns=["rate", "horizon"])
    table.to_csv("good.csv", index=False)
    table[:0].to_csv("empty.csv", index=False)
    table.assign(equity=table["equity"].mask(table.index == 70, -1)).to_csv("bad.csv", index=False)
    (tmp_path / "past.csv").write_text("distance_to_default,defaulted\n0,yes\n10,0\n")
    (tmp_path / "wrong.csv").write_text("distance_to_default,defaulted\n0,1\n10,-1\n")

    result = run("bad.csv --rate 3% --horizon 2 --defaults past.csv --skip-debt-changes -o -")
    assert result.exit_code == 1
    assert "bad.csv, row 72, column equity" in result.stderr
    found = pd.read_csv(io.StringIO(result.stdout))
    expected = kmv_table(table, rate=0.03, horizon=2, skip_debt_changes=True)["distance_to_default"]
    assert found["distance_to_default"][::2].to_numpy() == approx(expected[::2])
    assert found["default_frequency"][::2].to_numpy() == approx(1 - expected[::2] / 10)

    result = run("good.csv --rate 0.03")
    assert (result.exit_code, result.stdout.splitlines()[2][:3]) == (0, "000")
    assert run("empty.csv --rate 0.03 --defaults past.csv -o out.json").exit_code == 0
    for arguments, message in {
        "good.csv": "--rate",
        "good.csv --rate 3": "absurd",
        "good.csv --rate 3% --defaults wrong.csv": "wrong.csv, row 3, column defaulted",
        "good.csv --rate 3% -o good.csv": "good.csv",
    }.items():
        result = run(arguments)
        assert (result.exit_code, message in result.stderr) == (2, True)
