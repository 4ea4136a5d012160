"""Trades on pools under scenarios, in which any of their names may move."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Settings
from jaxcredit.portfolio import pooled
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.pooled import AT_ONCE, Part, leg_values
from jaxcredit.portfolio.results import NO_FINITE_VALUE
from jaxcredit.risk.shifted import shifted_blocks
from jaxcredit.risk.shifts import Shifts
from jaxcredit.running.runner import Progress
from jaxcredit.tables.grouping import Rows, matches

_TRADES = 2**20  # scenarios times trades, in one block


class Held(NamedTuple):
    """Trades with a value before the shifts."""

    rows: Rows
    part: Part
    samples: Floats


class Revalued(NamedTuple):
    """Trades in scenarios that move them. Each `case` is a pool in a scenario."""

    rows: Rows
    pv: Floats
    case: np.ndarray
    scenario: np.ndarray  # of each case
    causes: np.ndarray  # for each case, what to say of a value that is not finite


def held_pools(
    book: Book, base: Floats, settings: Settings, progress: Progress | None
) -> list[Held]:
    """The book's trades on pools. Their values are written in `base`."""
    held = []
    for batch, part, samples in pooled.pooled_parts(book, settings, progress):
        rows = batch.rows[part.trades]
        pv = _pv(book, rows, part, samples)
        finite = np.isfinite(pv)
        book.table.fail(rows[~finite], "issuer", NO_FINITE_VALUE)
        base[rows[finite]] = pv[finite]
        if finite.any():
            held.append(Held(rows[finite], part.some(np.flatnonzero(finite)), samples))
    return held


def revalue_pools(book: Book, held: list[Held], shifts: Shifts) -> Iterator[Revalued]:
    """The trades in each scenario that moves one of their names."""
    for rows, part, base in held:
        step = max(min(AT_ONCE // part.slots.size, _TRADES // len(rows)), 1)
        for start in range(0, len(shifts.names), step):
            block = range(start, min(start + step, len(shifts.names)))
            samples, errors, place = _shifted_samples(book, part, base, shifts, block)
            slots = place[:, part.slots]
            scenario, pool = np.nonzero(np.any(slots >= len(base), axis=2))
            case, trade = matches(pool, part.pool)
            if not case.size:
                continue
            moved = pooled.with_pools(part, pool, trade, case)._replace(slots=slots[scenario, pool])
            causes = pooled.first_errors(errors, moved.slots)
            causes[causes == ""] = NO_FINITE_VALUE
            pv = _pv(book, rows[trade], moved, samples)
            yield Revalued(rows[trade], pv, case, start + scenario, causes)


def _shifted_samples(
    book: Book, part: Part, base: Floats, shifts: Shifts, block: range
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """The base's samples and then the moved ones, their errors, and each scenario's of a name."""
    samples, errors = [base], [np.full(len(base), "", dtype=object)]
    place = np.tile(np.arange(len(base)), (len(block), 1))
    for number, own, members in pooled.by_family(book.market, part.names):
        position = np.zeros(members.max() + 1, dtype=int)
        position[members] = own
        for _, shifted in shifted_blocks(book.market, number, members, 1, shifts, block):
            if shifted is None:
                continue
            found = np.full((len(shifted.member), *base.shape[1:]), np.nan)
            if (sound := np.flatnonzero(shifted.errors == "")).size:
                found[sound] = pooled.family_samples(shifted.models, sound, part.edges)
            where = shifted.scenario - block.start, position[shifted.member]
            place[where] = sum(map(len, samples)) + np.arange(len(found))
            samples.append(found)
            errors.append(shifted.errors)
    return np.concatenate(samples), np.concatenate(errors), place


def _pv(book: Book, rows: Rows, part: Part, samples: Floats) -> Floats:
    return book.sign[rows] * book.notional[rows] * part.total(leg_values(part, samples)) + 0.0
