"""The peak memory of a process that differentiates a 30-year American callable at 1,000 steps."""

import resource

import jax

import jaxcredit as jc


def main():
    curves = jc.DiscountCurve.flat(0.04), jc.HazardCurve.flat(0.02)
    model = jc.Model(*curves, jc.Normal(0.05, 0.01), jc.Lognormal(0.1, 0.5), -0.3)
    bond = jc.Bond(maturity=30, coupon=0.055, calls={1: 100}, exercise="american")
    jax.block_until_ready(jax.grad(lambda model: jc.value(bond, model, steps=1000))(model))
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB, compiler included")


if __name__ == "__main__":
    main()
