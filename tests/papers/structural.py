"""The structural cases."""

import numpy as np

from jaxcredit import structural
from jaxcredit.models.structural.intensity import branches


def firm(inputs):
    return [inputs[key] for key in ("asset", "face", "maturity", "sigma", "rate")]


def legs(cds):
    return {"annuity": cds.annuity, "protection_leg": cds.protection, "cds_spread": cds.spread}


def firm_lattice(inputs):
    found = structural.firm_lattice(
        *firm(inputs),
        inputs.get("barrier") or 0.0,
        steps=inputs["steps"],
        coupon=inputs.get("coupon") or 0.0,
        recovery=inputs.get("cds_recovery", 0.4),
        drift=inputs.get("mu"),
    )
    return found._asdict() | legs(found.cds) | {"u": found.up, "q": found.up_probability[0]}


def closed_form(inputs):
    if inputs.get("barrier") is None:
        found = structural.merton(*firm(inputs))
    else:
        found = structural.black_cox(*firm(inputs), inputs["barrier"])
    return found._asdict() | {"barrier_hit_probability": found.barrier_probability}


def kmv(inputs):
    data = inputs["equity"], inputs["strike"], inputs["rate"]
    terms = {"dt": inputs["dt"], "horizon": inputs.get("horizon", 1.0)}
    fit = structural.fit_kmv(*data, **terms)
    found = fit._asdict() | {
        "sigma": fit.volatility,
        "mu": fit.drift,
        "last_asset_value": fit.asset,
    }
    if "trial_sigma" in inputs:
        found["log_likelihood_at_trial"] = structural.kmv_log_likelihood(
            *data, **terms, volatility=inputs["trial_sigma"], drift=inputs["trial_mu"]
        )
    return found


def poisson(inputs):
    model = structural.Poisson(inputs["rate"], inputs["intensity"])
    maturity, recovery = inputs["maturity"], inputs["recovery"]
    bond = inputs.get("face", 100) * np.asarray(model.zero_bond(maturity, recovery=recovery))
    return legs(model.cds(maturity, recovery=recovery, dt=inputs["dt"])) | {"zero_bond": bond}


def poisson_bootstrap(inputs):
    quotes = inputs["rate"], inputs["maturities"], inputs["spreads"]
    model = structural.Poisson.fit(*quotes, recovery=inputs["recovery"], dt=inputs["dt"])
    return {"intensities": model.hazard.rates}


def intensity_lattice(inputs):
    model = structural.IntensityLattice(
        inputs["rate"], inputs["a"], spacing=inputs["b"], level=inputs["level"], dt=inputs["dt"]
    )
    face, recovery = inputs.get("face", 100), inputs["recovery"]
    bond = face * np.asarray(model.bond(inputs["coupon_per_year"] / face, recovery=recovery))
    return legs(model.cds(recovery=recovery)) | {"bond": bond, "survival": model.survival()}


def figure(inputs, *, survive_twice=False):
    """The notes' figure, which exposes the bond to default at both ends of its life."""
    face, dt, last = inputs.get("face", 100), inputs["dt"], len(inputs["a"]) - 1
    nodes = [
        branches(a + inputs["b"] * np.arange(k + 1), inputs["level"], dt, np)
        for k, a in enumerate(inputs["a"])
    ]

    def bond(coupon, recovery):
        slices = {}
        for k, (rise, fall, default) in reversed(list(enumerate(nodes))):
            if k == last:
                held = (1 - default) * face
            else:
                after = slices[k + 1]
                held = np.exp(-inputs["rate"] * dt) * (rise * after[1:] + fall * after[:-1])
                held *= 1 - default if survive_twice else 1
            slices[k] = held + default * recovery * face + (1 - default) * coupon * dt * (k > 0)
        return slices

    coupon = inputs["coupon_per_year"]
    slices = bond(coupon, inputs["recovery"])
    # The price is linear in the coupon, so the cut that pays for full recovery needs no search.
    insured, dearer = bond(coupon, 1)[0][0], bond(coupon + face, 1)[0][0]
    return {f"bond_step{k}": values for k, values in slices.items()} | {
        "bond": slices[0][0],
        "cds_spread": (insured - slices[0][0]) / (dearer - insured),
        "up_probability_lowest_state": [rise[0] for rise, _, _ in nodes],
    }


RUNNERS = {
    "structural-lattice": firm_lattice,
    "structural-closed-form": closed_form,
    "kmv": kmv,
    "poisson": poisson,
    "poisson-bootstrap": poisson_bootstrap,
    "intensity-lattice": intensity_lattice,
    "intensity-figure-recipe": figure,
    "intensity-double-survival": lambda inputs: figure(inputs, survive_twice=True),
}
