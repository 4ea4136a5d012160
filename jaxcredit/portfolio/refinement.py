"""Each trade's lattice, doubled until its estimated error is within the tolerance.

The error falls as the square of the steps in most cases, and then is a third of the change from
half as many. Half of that change is taken, to allow for the rest.
"""

from collections.abc import Callable, Iterator

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Settings

_SHARE = 0.5
_FASTEST = 8.0  # by which an estimate may fall in one doubling; any more is taken for luck


def estimate(fine: Floats, coarse: Floats, before: Floats | float = 0.0) -> Floats:
    """The error of values, from their weighted terms on two lattices and the estimate `before`."""
    return np.fmax(_SHARE * np.abs(fine - coarse).sum(axis=1), before / _FASTEST)


def refined(
    terms_at: Callable[[np.ndarray, int], Floats],
    count: int,
    settings: Settings,
    most_steps: int,
    *,
    is_uneven: bool = False,
) -> Iterator[tuple[np.ndarray, int, Floats]]:
    """Some of `count` trades, the level that they need, and their errors there, until all are done.

    `terms_at` gives some trades' weighted terms at a level. They have `most_steps` at level zero.
    A third lattice checks the first two, given a tolerance or if the error `is_uneven`.
    """
    trades, before = np.arange(count), np.zeros(count)
    coarse = terms_at(trades, -1)
    if is_uneven or settings.tolerance is not None:
        before = np.nan_to_num(estimate(coarse, terms_at(trades, -2)))
    for level in range(settings.levels(most_steps)):
        fine = terms_at(trades, level)
        error = estimate(fine, coarse, before)
        # A trade that fails on one lattice alone is tried on a finer one.
        is_lost, was_lost = (np.isnan(each).any(axis=1) for each in (fine, coarse))
        error[is_lost | was_lost] = np.inf
        again = (error > settings.target) & ~(is_lost & was_lost)
        again &= level + 1 < settings.levels(most_steps)
        if not again.all():
            yield trades[~again], level, error[~again]
        if not again.any():
            return
        trades, coarse, before = trades[again], fine[again], np.nan_to_num(error[again], posinf=0.0)
