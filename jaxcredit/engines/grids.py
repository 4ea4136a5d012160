"""The grid of each option.

It depends on the trade, on the model's structure and on the level of refinement alone, so a price
does not depend on the rest of the book. Times are rounded up, so similar trades share a lattice.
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

DATED_STEPS, FULL_STEPS = 96, 192  # the first is enough for rights on dates, with two factors
_LIGHT_HORIZON, _PAPER_STEPS = 12.5, 128


class Grids(NamedTuple):
    """The trades whose grids have one shape."""

    trades: np.ndarray  # a mask
    ends: Floats  # (all trades, stages)
    steps: int  # in each stage


def choose_grids(option: Option, factors: Factors, settings: Settings) -> list[Grids]:
    """Two stages of half the steps each, after up to two finer ones for early exercise."""
    horizon = np.max([leg.edges[:, -1] for leg in (option.leg, *option.underlyings)], axis=0)
    if settings.scheme != "second_order":
        steps = _at_level(option, horizon[:, None], settings.steps or _PAPER_STEPS, settings)
        return [Grids(steps == n, horizon[:, None], n) for n in np.unique(steps).tolist()]
    horizon = _round_up(horizon)
    times = np.concatenate([part.times for part in option.rights + option.fixings], axis=1)
    last = np.where(times < FOREVER, times, 0.0).max(axis=1)
    # Only a kink needs fine steps before it.
    kinks = [right.times for right in option.rights] + [
        np.where(each.times > 0, each.times, FOREVER) for each in option.fixings if each.floored
    ]
    dates = np.concatenate([np.full((len(last), 1), FOREVER), *kinks], axis=1)
    first, ahead = dates.min(axis=1), np.where(dates > SAME_TIME, dates, FOREVER).min(axis=1)
    split = np.minimum(EARLIER_SHARE * horizon, _round_up(last))
    early = np.clip(_round_up(2 * first), split / 12, EARLIER_SHARE * split)
    ends = np.stack([np.minimum(_round_up(2 * ahead), early / 3), early, split, horizon], axis=1)
    stages = 2 + (first < split / 4) * (1 + (ahead < early / 6))

    is_light = np.full(len(last), all(right.stays_open is None for right in option.rights))
    is_light &= all(factor is not None for factor in factors[:2]) & (horizon < _LIGHT_HORIZON)
    is_light &= not option.is_reciprocal  # which magnifies the error in a long zero
    steps = np.where(is_light, settings.steps or DATED_STEPS, settings.steps or FULL_STEPS) // 2
    for count in np.unique(stages).tolist():
        found = _at_level(option, ends[:, -count:], steps, settings)
        steps = np.where(stages == count, found, steps)
    shapes = sorted(set(zip(stages.tolist(), steps.tolist(), strict=True)))
    return [Grids((stages == count) & (steps == n), ends[:, -count:], n) for count, n in shapes]


def three_stages(option: Option, steps: int) -> tuple[Floats, int]:
    """Grids of one shape for all the options: their ends, and at least `steps` steps a stage."""
    found = choose_grids(option, Factors(None, None, np.zeros(())), Settings(steps=2 * steps))  # type: ignore[arg-type]
    ends = np.empty((len(found[0].ends), 3))
    for trades, own, _ in found:
        ends[trades] = np.hstack([EARLIER_SHARE * own[:, :1], own])[trades, -3:]
    return ends, max(each.steps for each in found)


def _at_level(
    option: Option, ends: Floats, steps: np.ndarray | int, settings: Settings
) -> np.ndarray:
    """The `steps` of a stage at the settings' level. Those that are compared must really differ."""
    if not settings.refines:
        return _steps_apart(option, ends, steps)
    half = _steps_apart(option, ends, np.maximum(steps // 2, 1))
    return _steps_apart(option, ends, np.maximum(half * 2.0 ** (settings.level + 1), 1).astype(int))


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
