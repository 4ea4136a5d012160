"""The cases of Acharya, Das and Sundaram."""

import numpy as np

from jaxcredit.ratings import Branches, ForwardSpreads, TransitionMatrix


def model_of(inputs):
    names = [f"R{k + 1}" for k in range(len(inputs["transition"][0]) - 1)]
    matrix = TransitionMatrix(names, inputs["transition"], inputs["h"])
    given = "shocks" in inputs
    branches = Branches(inputs["shocks"], inputs["shock_probabilities"]) if given else 0.0
    return ForwardSpreads.from_forwards(matrix, inputs["forwards"], inputs.get("vols", 0), branches)


def tree(inputs):
    model, h = model_of(inputs), inputs["h"]
    paths = model.tree()
    discounts = np.asarray(paths.discounts)
    found = {
        "zero_prices": model.zeros,
        "min_short_inter_rating_spread": (-np.diff(np.log(discounts), axis=1) / h).min(),
    }
    if len(discounts) > 1:
        found["forwards_after_first_shock"] = model.after(0).forwards

    def value(coupons, **terms):
        return paths.value(coupons, **terms).value

    if coupons := inputs.get("coupons"):
        found |= {"note": value(coupons), "fixed_coupon_note": value(coupons[0])}
        if "put_price" in inputs:
            found["puttable_note"] = value(coupons, puts=inputs["put_price"])
        if "call_price" in inputs:
            found["callable_note"] = value(coupons, calls=inputs["call_price"])
    if "spread_call_step" in inputs:
        # It pays at the start of its step, which is a larger amount at the step's end.
        step, amounts = inputs["spread_call_step"], np.zeros_like(discounts[:, 1:])
        spreads = -np.log(discounts[step, 1:] / discounts[step, 0]) / h
        amounts[step] = np.maximum(spreads - inputs["spread_call_strike"], 0) / discounts[step, 1:]
        found["spread_call"] = value(amounts, face=0.0)
    return found


def diagnostic(inputs):
    found = model_of(inputs).diagnose()
    return {
        "first_step_with_negative_forward_spread": found.negative_forward_spread,
        "first_step_with_negative_short_spread": found.negative_short_spread,
        "first_step_without_solution": found.no_solution,
    }


def table_recipe(inputs):
    """The paper's printed tables, which are not free of arbitrage, so the product is not used."""
    h, coupons = inputs["h"], np.array(inputs["coupons"])
    shocks, chances = np.array(inputs["shocks"]), np.array(inputs["shock_probabilities"])
    moves = np.array(inputs["transition"])[: len(coupons), : len(coupons)]
    moves = moves / moves.sum(axis=1, keepdims=True)
    layers = [np.array(inputs["forwards"])[None]]  # each is (nodes, classes, periods)
    for step in range(1, layers[0].shape[2]):
        vols = np.array(inputs["vols"])[:, step:]
        if step == 2 and "second_step_vols" in inputs:
            vols = np.broadcast_to(
                np.reshape(inputs["second_step_vols"], (len(vols), -1)), vols.shape
            )
        jumps = h * shocks[:, :, None] * vols
        logs = np.log(np.tensordot(chances, np.exp(-h * jumps.cumsum(1).cumsum(2)), 1))
        drifts = np.diff(np.diff(logs, axis=1, prepend=0), axis=0, prepend=0)
        layers.append((layers[-1][:, None, :, 1:] + drifts + jumps).reshape(-1, *vols.shape))
    zeros = [np.exp(-h * layer.cumsum(1).cumsum(2)) for layer in layers]

    def note(coupons, first=None):
        values, later = [], np.ones((len(zeros[-1]), len(moves)))
        for step, prices in reversed(list(enumerate(zeros))):
            coupon = coupons if step or first is None else first
            values.insert(0, prices[:, 1:, 0] * (coupon + later @ moves.T))
            if step:
                later = chances @ values[0].reshape(-1, len(chances), len(moves))
        return values

    linked, fixed = note(coupons), note(coupons[0])
    found = {
        "note": linked[0][0],
        "fixed_coupon_note": fixed[0][0],
        "fixed_coupon_note_investment": fixed[0][0, 0],
        "speculative_root_with_wrong_first_coupon": note(coupons[0], coupons)[0][0, -1],
        "zero_prices": zeros[0][0],
        "three_period_zeros_by_backward_induction": note(0.0)[0][0],
    }
    for step in range(1, len(layers)):
        last = 0 if step == len(layers) - 1 else slice(None)  # one period is printed as a number
        found[f"forwards_step{step}"] = layers[step][..., last]
        found[f"zeros_step{step}"] = zeros[step][..., last]
        found[f"note_step{step}"] = linked[step]
        found[f"fixed_coupon_note_step{step}"] = fixed[step]
    return found


RUNNERS = {
    "ratings-tree": tree,
    "ratings-diagnostic": diagnostic,
    "ratings-table-recipe": table_recipe,
}
