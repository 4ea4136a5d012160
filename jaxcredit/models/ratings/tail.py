"""The tail of simulated losses, and the weights that share it among a portfolio's parts."""

import math
from typing import NamedTuple, Self

import numpy as np

from jaxcredit.dates.days import Floats


def measures(worst: Floats, confidence: float) -> tuple[float, float, float, float]:
    """Value at risk, its standard error, expected shortfall and its, of losses in falling order."""
    count = len(worst)
    size = count * (1 - confidence)
    spread = math.sqrt(size * confidence)  # of the binomial number beyond the true quantile
    rank, high, low = _ranks(count, size, 2 * spread)
    excess = np.maximum(worst - worst[rank], 0) / (1 - confidence)
    return (
        worst[rank],
        (worst[high] - worst[low]) / (low - high) * spread,
        worst[rank] + excess.mean(),
        excess.std() / math.sqrt(count),
    )


def _ranks(count: int, size: float, reach: float) -> tuple[int, int, int]:
    """The place of the last of the `size` worst losses, and the places `reach` either side."""
    rank = max(math.ceil(round(size, 6)), 1) - 1  # 100 * (1 - 0.99) is a little more than 1
    return rank, max(rank - math.ceil(reach), 0), min(rank + math.ceil(reach), count - 1)


class Tail(NamedTuple):
    """Value at risk and expected shortfall, each a weighted mean of the scenarios `numbers`."""

    scenarios: int
    value_at_risk: float
    value_at_risk_error: float
    expected_shortfall: float
    expected_shortfall_error: float
    numbers: np.ndarray
    weights: Floats  # four rows: those of the two measures, and then their squares

    @classmethod
    def of(cls, losses: Floats, confidence: float, tie: float) -> Self:
        """Of equally likely `losses`. Two within `tie` of each other differ only by rounding."""
        count, worst = len(losses), np.sort(losses)[::-1]
        size, figures = count * (1 - confidence), measures(worst, confidence)
        level = figures[0]
        _, high, low = _ranks(count, size, min(size, count - size) ** 0.8)
        numbers = np.flatnonzero(losses >= worst[low] - tie)
        gaps = losses[numbers] - level
        gaps[np.abs(gaps) <= tie] = 0
        beyond = np.where(gaps == 0, (size - np.sum(gaps > 0)) / np.sum(gaps == 0), gaps > 0)
        weights = np.stack([_centred(gaps, gaps <= worst[high] - level + tie), beyond / size])
        return cls(count, *figures, numbers, np.concatenate([weights, weights**2]))

    def contributions(self, sums: Floats, losses: Floats) -> dict[str, Floats]:
        """Each part's share of the measures, with standard errors.

        `losses` are by part and state, and `sums` are the `weights` summed by part and state.
        """
        at, beyond = np.sum(sums[:2] * losses, axis=2)
        at_variance, beyond_variance = np.sum(sums[2:] * (losses - at[:, None]) ** 2, axis=2)
        # The level is uncertain too, and a part's share of it grows as its share of the tail does.
        depth = self.expected_shortfall - self.value_at_risk
        slope = (beyond - at) / depth if depth > 0 else 0
        beyond_variance = np.maximum(beyond_variance - (beyond - at) ** 2 / self.scenarios, 0)
        return {
            "value_at_risk": at,
            "value_at_risk_error": np.sqrt(at_variance + (slope * self.value_at_risk_error) ** 2),
            "expected_shortfall": beyond,
            "expected_shortfall_error": np.sqrt(beyond_variance),
        }


def _centred(gaps: Floats, near: np.ndarray) -> Floats:
    """Weights on the `near` scenarios, with one side lightened so that the mean gap is zero."""
    above, below = gaps[near & (gaps > 0)].sum(), -gaps[gaps < 0].sum()
    lesser = min(above, below)
    weights = near * np.select(
        [gaps > 0, gaps < 0], [lesser and lesser / above, lesser and lesser / below], 1.0
    )
    return weights / weights.sum()
