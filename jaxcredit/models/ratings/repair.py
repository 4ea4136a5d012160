"""The nearest curves that a transition matrix can carry, fitted on the host."""

import numpy as np

from jaxcredit.dates.days import Floats


def generated(short: Floats, lengths: Floats, migration: Floats) -> Floats:
    """Each rating's zeros over the default-free ones, given its short spread in each step."""
    reached, zeros = np.eye(len(short)), np.empty_like(short)
    for step, discount in enumerate(np.exp(-short * lengths).T):
        zeros[:, step] = reached @ discount
        reached = (reached * discount) @ migration[step]
    return zeros


def nearest(zeros: Floats, times: Floats, migration: Floats, knots: int) -> Floats:
    """The zeros of short inter-rating spreads that are not negative, and linear between knots.

    They are nearest to `zeros` in least squares of yields. The default-free row stays as it is.
    """
    from scipy.optimize import least_squares

    lengths, places = np.diff(times), np.linspace(0, times[-2], knots)
    hats = np.array([np.interp(times[:-1], places, row) for row in np.eye(knots)])
    target = -np.log(zeros[1:] / zeros[0]) / times[1:]

    def fitted(gaps: Floats) -> Floats:
        return generated(np.cumsum(gaps.reshape(-1, knots) @ hats, axis=0), lengths, migration)

    def misses(gaps: Floats) -> Floats:
        return 1e4 * (-np.log(fitted(gaps)) / times[1:] - target).ravel()

    start = np.repeat(np.diff(target[:, 0], prepend=0).clip(min=1e-4), knots)
    best = least_squares(misses, start, bounds=(0, np.inf), x_scale="jac").x
    return np.concatenate([zeros[:1], zeros[0] * fitted(best)])
