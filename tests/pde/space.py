"""The nodes of one factor, its difference operators, and the treatment of a payoff's kink."""

import functools

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import expm
from scipy.sparse import csr_array

WIDTH = 6.0  # standard deviations on each side
SUBDIVISIONS = 4  # of a cell, where a maximum is taken


class Axis:
    """Nodes around zero, closest where the rights need them. Two levels halve their distance.

    `first` and `last` are the times of the first and last rights, and `gap` the time between two.
    """

    def __init__(self, factor, horizon, first, last, gap, level):
        self.factor, self._moves = factor, {}
        widest = max(factor.deviation(time) for time in np.linspace(0, horizon, 21))
        self.nodes = np.zeros(1)
        if widest == 0:
            return
        early = factor.deviation(first)
        late = max(factor.deviation(time) for time in np.linspace(first, last, 11))
        quiet = max(factor.volatilities.min(), factor.volatilities.max() / 4)
        needs = (  # a distance between nodes, and how far out it is needed
            (early / 1.3, 2 * early),
            (1.3 * quiet * np.sqrt(gap), 2.5 * late),
            (min(widest / 2, 0.7), 3 * widest),
        )
        x = early * np.sinh(np.linspace(0, np.arcsinh(WIDTH * widest / early), 8001))
        density = np.sqrt(sum(1 / (h**2 * (1 + (x / reach) ** 2)) for h, reach in needs))
        count = cumulative_trapezoid(density, x, initial=0) * 2 ** (level / 2)
        side = np.interp(np.linspace(0, count[-1], int(count[-1]) + 2), count, x)
        self.nodes = np.concatenate([-side[:0:-1], side])
        self.slope, self.curvature = differences(self.nodes)

    def move(self, volatility, dt):
        """The matrix that solves this factor's own backward equation over a step."""
        key = volatility, round(dt, 11)
        if key not in self._moves:
            drift = -self.factor.speed * self.nodes[:, None] * self.slope
            matrix = expm(dt * (drift + volatility**2 / 2 * self.curvature))
            self._moves[key] = np.where(abs(matrix) < 1e-30, 0.0, matrix)  # underflow is slow
        return self._moves[key]


def differences(nodes):
    """First and second derivatives on seven nodes, or fewer near an end. The ends are linear."""
    size = len(nodes)
    slope, curvature = np.zeros((2, size, size))
    room = np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]), 3)
    for reach in (1, 2, 3):
        rows = np.flatnonzero(room == reach)[:, None]
        columns = rows + np.arange(-reach, reach + 1)
        unit = nodes[rows + 1] - nodes[rows]
        offsets = (nodes[columns] - nodes[rows]) / unit
        weights = np.linalg.inv(offsets[:, :, None] ** np.arange(2 * reach + 1))
        slope[rows, columns] = weights[:, 1] / unit
        curvature[rows, columns] = 2 * weights[:, 2] / unit**2
    slope[0, :2] = np.array([-1, 1]) / (nodes[1] - nodes[0])
    slope[-1, -2:] = np.array([-1, 1]) / (nodes[-1] - nodes[-2])
    return slope, curvature


def lagrange(offset, points):
    """The weight of each of `points` in the polynomial through them, at `offset`."""
    return [
        np.prod([(offset - other) / (point - other) for other in points if other != point], axis=0)
        for point in points
    ]


@functools.lru_cache(maxsize=4)
def _refinement(size):
    """Interpolation to a finer grid, and the averaging back that keeps the first six moments."""
    rows = np.arange((size - 1) * SUBDIVISIONS + 1)
    cell, part = np.divmod(rows, SUBDIVISIONS)
    points = range(-2, 4)
    finer = np.zeros((len(rows), size))
    for point, weight in zip(points, lagrange(part / SUBDIVISIONS, points), strict=True):
        finer[rows, np.clip(cell + point, 0, size - 1)] += weight
    coarser = (finer / finer.sum(axis=0)).T
    return csr_array(finer), csr_array(coarser)


def positive_part(gain):
    """`max(gain, 0)`, as node values whose sum against a smooth density is the true integral.

    A plain maximum has an error that jumps about as the kink moves between nodes, which would
    defeat extrapolation. The last two axes are the factors. The one that the kink crosses more
    often is subdivided.
    """
    crossings = [np.count_nonzero(np.diff(gain > 0, axis=axis)) for axis in (-2, -1)]
    if not any(crossings):
        return np.maximum(gain, 0)
    axis = int(np.argmax(crossings)) - 2
    lines = gain.swapaxes(axis, 0)
    finer, coarser = _refinement(len(lines))
    fine = finer @ lines.reshape(len(lines), -1)
    kept = np.maximum(fine, 0)
    # This is the Euler-Maclaurin term of a kink at the share `root` of its cell.
    row, line = np.nonzero(np.diff(fine > 0, axis=0))
    rise = fine[row + 1, line] - fine[row, line]
    root = -fine[row, line] / rise
    missed = abs(rise) * (root**2 - root + 1 / 6) / 2
    kept[row, line] += missed * (1 - root)
    kept[row + 1, line] += missed * root
    return (coarser @ kept).reshape(lines.shape).swapaxes(axis, 0)
