"""A put on a zero, on 100,000 paths of forward rates with seven ratings, and its gradient."""

import resource
import sys

import jax
import jax.numpy as jnp
import numpy as np

import jaxcredit as jc
from benchmarks.timing import first_and_best, use_cores
from jaxcredit.forward_rates import Fading, Model, value


def put(path):
    return path.discount(2) * jnp.maximum(0.75 - path.face(2) * path.defaultable_bond(2, 5), 0)


def main(paths=100_000):
    use_cores()
    moves = 0.04 * (np.eye(7, k=1) + np.eye(7, k=-1))
    model = Model(
        jc.DiscountCurve.flat(0.04),
        [jc.DiscountCurve.flat(0.04 + spread) for spread in np.geomspace(0.004, 0.08, 7)],
        Fading([0.01, 0.0], 0.1),
        Fading([-0.1, 0.3], 0.3, power=1),
        generator=moves - np.diag(moves.sum(axis=1)),
    )

    def estimate(model):
        return value(put, model, horizon=2, steps=24, maturity=5, paths=paths, rating=4)

    gradient = jax.jit(jax.grad(lambda model: estimate(model).value))
    for name, run in (("value", estimate), ("gradient by every input", gradient)):
        compiling, best, _ = first_and_best(lambda run=run: jax.block_until_ready(run(model)), 1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{name}: {best:.2f} s for {paths:,} paths, {compiling:.1f} s to compile, {peak:.2f} GB"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
