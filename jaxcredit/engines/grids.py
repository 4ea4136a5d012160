"""The grid of each option.

It depends on the trade and on the model's structure alone, so a price does not depend on the
rest of the book and does not jump when a parameter moves. Times are rounded up, so that similar
trades share a lattice.
"""

from typing import NamedTuple

import numpy as np

from jaxcredit.claims.claim import Option
from jaxcredit.dates.days import Floats
from jaxcredit.dates.periods import SAME_TIME
from jaxcredit.engines.settings import MAX_STEPS, Settings
from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import EARLIER_SHARE
from jaxcredit.models.model import Factors
from jaxcredit.numerics.steps import FOREVER

LINEAR_STEPS = 128  # of the forward pass that values legs
# Two normal factors and rights on dates are accurate on the light grid, up to this many years.
LIGHT_STEPS, _LIGHT_HORIZON = 128, 12.5
FULL_STEPS = 256


class Grids(NamedTuple):
    """The trades whose grids have one shape."""

    trades: np.ndarray  # a mask
    ends: Floats  # (all trades, stages)
    steps: int  # in each stage


def choose_grids(option: Option, factors: Factors, settings: Settings) -> list[Grids]:
    """Two stages of half the steps each, and a third before them if exercise starts soon."""
    horizon = np.max([leg.edges[:, -1] for leg in (option.leg, *option.underlyings)], axis=0)
    if settings.scheme != "second_order":
        steps = _steps_apart(option, horizon[:, None], settings.steps or LIGHT_STEPS)
        return [Grids(steps == n, horizon[:, None], n) for n in np.unique(steps).tolist()]
    horizon = _round_up(horizon)
    times = np.concatenate([part.times for part in option.rights + option.fixings], axis=1)
    last = np.where(times < FOREVER, times, 0.0).max(axis=1)
    # Only a kink needs fine steps before it.
    kinks = [right.times for right in option.rights] + [
        np.where(each.times > 0, each.times, FOREVER) for each in option.fixings if each.floored
    ]
    first = np.concatenate([np.full((len(last), 1), FOREVER), *kinks], axis=1).min(axis=1)
    split = np.minimum(EARLIER_SHARE * horizon, _round_up(last))
    early = np.clip(_round_up(2 * first), split / 12, EARLIER_SHARE * split)
    ends, soon = np.stack([early, split, horizon], axis=1), first < split / 4

    normal = all(factor is not None and not factor.lognormal for factor in factors[:2])
    on_dates = all(right.stays_open is None for right in option.rights)
    light = normal & on_dates & ~soon & (horizon < _LIGHT_HORIZON)
    light &= not option.is_reciprocal  # which magnifies the error in a long zero
    steps = np.where(light, settings.steps or LIGHT_STEPS, settings.steps or FULL_STEPS) // 2
    if option.fixings:
        for three in np.unique(soon).tolist():
            steps = np.where(
                soon == three, _steps_apart(option, ends[:, 1 - three :], steps), steps
            )
    shapes = sorted(set(zip(soon.tolist(), steps.tolist(), strict=True)))
    return [
        Grids((soon == three) & (steps == count), ends[:, 1 - three :], count)
        for three, count in shapes
    ]


def _steps_apart(option: Option, ends: Floats, steps: np.ndarray | int) -> np.ndarray:
    """The `steps` of a stage, doubled until no span can hold more than two dates of a fixing."""
    lengths, needed = np.diff(ends, prepend=0.0), np.ones(len(ends))
    for fixings in option.fixings:
        times = np.maximum(fixings.times, 0.0)
        room = np.where(times[:, 2:] < FOREVER, times[:, 2:] - times[:, :-2], np.inf)
        stage = np.sum(times[:, 1:-1, None] > ends[:, None, :-1], axis=-1)
        length = np.take_along_axis(lengths, stage, axis=1)
        crowding = length / np.maximum(room - 4 * SAME_TIME, SAME_TIME)
        needed = np.maximum(needed, crowding.max(axis=1, initial=1.0))
    if needed.max() > MAX_STEPS:  # monthly dates never are
        raise InputError("the payment dates are too close together; pay at a running rate instead")
    return steps * 2 ** np.ceil(np.log2(np.maximum(needed / steps, 1.0))).astype(int)


def _round_up(years: Floats) -> Floats:
    """The next of 1, 1.25, 1.5, 1.75, 2, 2.5, ..., each with 2% to spare for leap days."""
    mantissa, exponent = np.frexp(np.maximum(years, 1e-3) / 1.02)
    return 1.02 * np.ldexp(np.ceil(8 * mantissa) / 8, exponent)
