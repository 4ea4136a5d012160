"""The choices that decide how a claim is priced."""

import numbers
from dataclasses import dataclass
from typing import Literal, get_args

from jaxcredit.lattice.grid import Scheme

Engine = Literal["auto", "curve", "lattice", "closed_form"]
MIN_STEPS, MAX_STEPS = 4, 5000


@dataclass(frozen=True)
class Settings:
    """Engine, number of time steps to a trade's horizon, and lattice scheme."""

    engine: Engine = "auto"
    steps: int | None = None  # chosen for each trade
    scheme: Scheme = "second_order"

    def __post_init__(self) -> None:
        for name, allowed in (("engine", get_args(Engine)), ("scheme", get_args(Scheme))):
            if getattr(self, name) not in allowed:
                raise ValueError(
                    f"{name} is {getattr(self, name)!r}, not one of {', '.join(allowed)}."
                )
        if self.steps is None:
            return
        if not isinstance(self.steps, numbers.Integral) or not MIN_STEPS <= self.steps <= MAX_STEPS:
            raise ValueError(
                f"steps is {self.steps!r}, not a whole number from {MIN_STEPS} to {MAX_STEPS}."
            )
