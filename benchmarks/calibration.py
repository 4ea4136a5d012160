"""125 issuers' spread volatilities in one batch, beside SciPy issuer by issuer on `jc.price`."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import jaxcredit as jc
from benchmarks import books
from benchmarks.timing import first_and_best, timed, use_cores

ISSUERS, SAMPLE, START = 125, 10, 0.3  # SciPy's time is measured on the sample and scaled up


def compare(label, dynamics):
    rates, credit = books.cds_tables(ISSUERS)
    truth = np.random.default_rng(6).uniform(0.35, 0.9, ISSUERS)
    issuers = pd.DataFrame({"issuer": credit.issuer.unique(), "dynamics": "lognormal"})

    def market(volatility, rows=slice(None)):
        chosen = issuers[rows].assign(mean_reversion=0.1, volatility=volatility)
        return jc.Market(
            books.TODAY, rates, credit[credit.issuer.isin(chosen.issuer)], chosen, dynamics
        )

    quotes = credit.query("tenor == '5Y'").merge(
        pd.DataFrame({"expiry": ["3M", "6M"]}), how="cross"
    )
    quotes = quotes.rename(columns={"tenor": "maturity", "quote": "strike"})
    quotes = quotes.assign(id=quotes.index, type="cds_option", option="payer", notional=1.0)
    quotes["price"] = jc.price(quotes, market(truth)).pv

    compiling, seconds, result = first_and_best(
        lambda: jc.calibrate(quotes, market(START), "*.volatility"), 1
    )

    def alone(k):
        own = quotes[quotes.issuer == issuers.issuer[k]]
        return least_squares(
            lambda x: jc.price(own, market(x, slice(k, k + 1))).pv - own.price,
            [START],
            bounds=(0, 2.9),
            xtol=1e-6,
            gtol=None,
        ).x[0]

    alone(0)
    peer, found = timed(lambda: [alone(k) for k in range(SAMPLE)])
    peer *= ISSUERS / SAMPLE
    errors = (
        np.abs(result.parameters.value / truth - 1).max(),
        np.abs(found / truth[:SAMPLE] - 1).max(),
    )
    print(f"{label}: batch {seconds:.1f} s (compiling {compiling:.0f} s), SciPy {peer:.0f} s")
    print(f"  {peer / seconds:.1f} times; errors {errors[0]:.0e} and {errors[1]:.0e}", flush=True)


if __name__ == "__main__":
    use_cores(1)
    compare("deterministic rates", None)
    compare("stochastic rates", {"USD": books.RATE_DYNAMICS})
