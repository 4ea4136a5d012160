"""The cells of `issuers.csv` that describe recovery."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.markets.dynamics_cells import schedule_steps
from jaxcredit.models.recovery_laws import BetaRecovery, DiscreteRecovery, RecoveryLaw, as_recovery
from jaxcredit.numerics.steps import Steps
from jaxcredit.tables.cells import Number, Schedule
from jaxcredit.tables.table import Table

RECOVERY = Number(0, 0.9999, absurd=1.0001)
DEFAULT_RECOVERY = 0.4
_SHARE = Number(0, 1, absurd=1.0001)


class _Outcomes:
    """`rate:probability;rate:probability`."""

    def parse(self, value: Any, unit: str = "") -> RecoveryLaw:
        pairs = [part.split(":") for part in str(value).split(";") if part.strip()]
        if not pairs or any(len(pair) != 2 for pair in pairs):
            raise ValueError("write the outcomes as rate:probability;rate:probability")
        rates, chances = jnp.array([[_SHARE.parse(cell) for cell in pair] for pair in pairs]).T
        law = DiscreteRecovery(rates, chances)
        RECOVERY.parse(float(law.average()))
        return law

    def pack(self, values: Sequence[RecoveryLaw | None]) -> np.ndarray:
        return np.fromiter(values, dtype=object)


def parse_recoveries(table: Table, today: int) -> list[Steps]:
    """Each row's recovery: a number, a schedule, or a beta or discrete law, with NumPy leaves."""
    rows = np.arange(len(table))
    schedules = table.parse("recovery", Schedule(RECOVERY), default=DEFAULT_RECOVERY).values
    found = schedule_steps(table, "recovery", rows, schedules, today)
    deviations = np.nan_to_num(table.parse("recovery_deviation", _SHARE).values)
    laws = table.parse("recovery_outcomes", _Outcomes()).values
    discrete = table.filled("recovery_outcomes", rows)
    clash = discrete & (table.filled("recovery", rows) | (deviations > 0))
    table.fail(
        rows[clash], "recovery_outcomes", "leave recovery and recovery_deviation empty beside it"
    )
    table.fail(
        rows[(deviations > 0) & ~schedules.is_constant],
        "recovery_deviation",
        "a random recovery cannot have a schedule",
    )
    for row in rows[table.good & (discrete | (deviations > 0))]:
        try:
            law = laws[row] or BetaRecovery(found[row].values[0], deviations[row])
        except ValueError as error:
            table.fail(rows[row : row + 1], "recovery_deviation", str(error))
        else:
            found[row] = jax.tree.map(np.asarray, as_recovery(law))
    return found
