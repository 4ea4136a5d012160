"""The time and peak memory of simulating seven ratings, and of a puttable note on the paths."""

import argparse
import resource

import jax
import numpy as np
import scipy.linalg

import jaxcredit as jc
from benchmarks.timing import first_and_best, use_cores

RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
SPREADS = np.array([45, 60, 85, 150, 320, 520, 1000]) / 1e4


def model_of(years):
    """An invented matrix, and the nearest curves to flat ones that it can carry."""
    rates = np.diag([0.08] * 7, 1) + np.diag([0.03] * 6 + [0], -1)
    rates[:-1, -1] = SPREADS / 2
    matrix = scipy.linalg.expm(rates - np.diag(rates.sum(axis=1)))
    model = jc.ratings.RatingModel(
        jc.DiscountCurve.flat(0.04),
        dict(zip(RATINGS, map(jc.HazardCurve.flat, SPREADS), strict=True)),
        jc.ratings.TransitionMatrix(RATINGS, matrix),
        jc.Normal(0.03, 0.01),
        SPREADS / 10,
        correlation=-0.25,
        mean_reversion=0.2,
    )
    return model.on(np.arange(1, 2 * years + 1) / 2).repaired()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=100_000)
    parser.add_argument("--years", type=int, default=10)
    options = parser.parse_args()
    use_cores()
    model, coupons = model_of(options.years), (0.04 + SPREADS) / 2
    print(f"{options.paths:,} paths, 7 ratings, {2 * options.years} steps, on one core")

    compiling, best, paths = first_and_best(
        lambda: jax.block_until_ready(model.simulate(options.paths))
    )
    print(f"simulation     {best:6.2f} s, after {compiling:.1f} s of compiling")
    compiling, best, note = first_and_best(
        lambda: jax.block_until_ready(paths.value(coupons, puts=1.0))
    )
    print(f"puttable note  {best:6.2f} s, after {compiling:.1f} s of compiling")
    print(f"its largest standard error is {1e4 * np.max(note.standard_error):.2f} bp")
    zero, error = map(np.asarray, paths.value())
    misses = np.abs(zero - np.asarray(model.zeros)[1:, -1]) / error
    print(f"the longest zeros are repriced within {misses.max():.1f} standard errors")
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB, compiler included")


if __name__ == "__main__":
    main()
