"""Trades that depend on ratings, under scenarios."""

from collections.abc import Iterator

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.rated_models import flat, unflat
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.rated_pricing import Notes, rated_notes
from jaxcredit.risk.pool_scenarios import Revalued
from jaxcredit.risk.shifted import _in_range
from jaxcredit.risk.shifts import Shifts
from jaxcredit.running.runner import Progress

_SCENARIOS, _PAIRS = 1024, 2**16  # in one block: scenarios, and scenarios times trades


def held_notes(
    book: Book, base: Floats, settings: Settings, progress: Progress | None
) -> list[Notes]:
    """The book's trades by rating. Their values are written in `base`."""
    held = []
    for notes, found in rated_notes(book, settings, progress):
        rows = notes.batch.rows
        base[rows] = book.sign[rows] * book.notional[rows] * found.value + 0.0
        held.append(notes)
    return held


def revalue_notes(
    book: Book, held: list[Notes], shifts: Shifts, progress: Progress | None
) -> Iterator[Revalued]:
    """The trades in each scenario that moves their model. Each pair is a case of its own."""
    for notes in held:
        models, trades = notes.models, len(notes.rating)
        inputs, values = shifts.catalogue.rated[models.curves.currency.name], flat(models.quoted)
        step = int(np.clip(_PAIRS // trades, 1, _SCENARIOS))
        for start in range(0, len(shifts.names), step):
            block = range(start, min(start + step, len(shifts.names)))
            moved = shifts.apply(block, inputs, values)[:, 0]
            if not (changed := np.flatnonzero(np.any(moved != values, axis=1))).size:
                continue
            moved, errors = _in_range(moved[changed], inputs.repeat(changed.size, axis=0), shifts)
            built, unfitted = models.built(unflat(models.quoted, moved))
            model, trade = np.indices((changed.size, trades)).reshape(2, -1)
            causes, rows = np.where(errors == "", unfitted, errors)[model], notes.batch.rows[trade]
            pv = np.full(len(rows), np.nan)
            if (sound := np.flatnonzero(causes == "")).size:
                found = notes.some(trade[sound]).values(built, model[sound], progress)
                pv[sound], causes[sound] = found.value, found.errors
            pv = book.sign[rows] * book.notional[rows] * pv + 0.0
            yield Revalued(rows, pv, np.arange(len(rows)), start + changed[model], causes)
