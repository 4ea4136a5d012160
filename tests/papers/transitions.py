"""The cases of transition matrices."""

import numpy as np

import jaxcredit as jc
from jaxcredit.models.ratings.transitions import risk_neutral_rows
from jaxcredit.numerics.fusion import call


def matrix_of(probabilities, horizon=1.0):
    return jc.ratings.TransitionMatrix(range(len(probabilities[0]) - 1), probabilities, horizon)


def transform(inputs):
    matrix = matrix_of(inputs["historical"], inputs["h"])
    spreads, recovery = np.broadcast_arrays(inputs["short_spreads"], inputs["recovery"])
    kept = matrix.risk_neutral(spreads, recovery)
    try:
        scaled = matrix.risk_neutral(spreads, recovery, "row_scaled").matrix.probabilities[:-1]
        valid = True
    except jc.InputError:  # a case may still list the rows that are refused
        arguments = matrix.probabilities, spreads, recovery, matrix.horizon
        scaled, valid = call(risk_neutral_rows, *arguments, static=("row_scaled",))[0], False
    return {
        "default_probability": kept.default_probability,
        "delta": kept.scale,
        "risk_premium": kept.risk_premium,
        "row_scaled": scaled,
        "row_scaled_is_valid": valid,
        "survival_preserving": kept.matrix.probabilities[:-1],
    }


def generator(inputs):
    matrix = matrix_of(inputs["transition"])
    found = {"five_year_default": np.asarray(matrix.power(5))[:-1, -1]}
    for repair in ("clipped", "projected"):
        rates, error, logarithm = map(np.asarray, matrix.generator(repair))
        found |= {f"generator_{repair}": rates, f"max_error_{repair}": error}
    moves = logarithm[~np.eye(len(logarithm), dtype=bool)]
    return found | {"negative_log_entries": np.sum(moves < -1e-14)}


RUNNERS = {"ratings-transform": transform, "generator": generator}
