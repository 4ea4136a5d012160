"""The binomial cases."""

import numpy as np

import jaxcredit as jc


def by_step(value, steps):
    if isinstance(value, dict):
        return np.linspace(value["first"], value["last"], steps)
    return np.broadcast_to(np.asarray(value, dtype=float), steps)


def binomial_hazard(x):
    dt, n = x["dt"], x["steps"]
    times, yields = dt * np.arange(1, n + 1), by_step(x["treasury_yields"], n)
    free, risky = (
        jc.DiscountCurve(times, np.diff(times * zero_rates, prepend=0) / dt)
        for zero_rates in (yields, yields + by_step(x["spreads"], n))
    )

    def fit(discount, correlation):
        return jc.binomial.fit(
            discount,
            risky,
            horizon=n * dt,
            steps=n,
            rate_volatility=x["sigma_r"],
            hazard_volatility=x.get("sigma_h", 0.0),
            correlation=correlation,
            recovery=by_step(x["recovery"], n),
            **{name: x[name] for name in ("link", "recovery_rule") if name in x},
        )

    def upper_sum(prices):
        return np.asarray(prices)[n, n // 2 + 1 :].sum()

    tree, middle = fit(free, x.get("rho", 0.0)), (n - 1, (n - 1) // 2)
    found = {
        "corporate_zero": np.asarray(tree.corporate_state_prices)[n].sum(),
        "recovered_part": np.asarray(tree.recovered)[n].sum(),
        "first_hazard": np.asarray(tree.hazards)[0, 0],
        "last_rate_mid": np.asarray(tree.rates)[middle],
        "last_hazard_mid": np.asarray(tree.hazards)[middle],
        "upper_sum": upper_sum(tree.corporate_state_prices),
        "upper_sum_at_zero_rho": upper_sum(fit(free, 0.0).corporate_state_prices),
        "upper_sum_plain_corporate_tree": upper_sum(fit(risky, 0.0).state_prices),
    }
    for writer, vulnerable in (("vulnerable", True), ("default_free", False)):
        if put := x.get("put"):
            dates = put["expiry_step"] * dt, put["bond_step"] * dt
            found[f"{writer}_put"] = tree.put(*dates, put["strike"], vulnerable=vulnerable)
        if cap := x.get("cap"):
            k = cap["period_steps"]
            terms = n // k * k * dt, cap["strike"], k * dt
            found[f"{writer}_cap"] = tree.cap(*terms, vulnerable=vulnerable)
    return found


RUNNERS = {"binomial-hazard": binomial_hazard}
