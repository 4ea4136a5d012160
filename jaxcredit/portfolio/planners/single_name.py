"""Trades on one issuer's curves, or on a currency's."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.claims.ageing import aged
from jaxcredit.claims.black import BlackOption
from jaxcredit.claims.claim import Claim, simplified
from jaxcredit.claims.leg import Leg
from jaxcredit.claims.padding import padded
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.engines.black import implied_volatility
from jaxcredit.engines.routes import Route, choose_route
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments.base import TOO_MUCH_RECOVERED, Modelled
from jaxcredit.markets.riskless import riskless_of_trades
from jaxcredit.markets.stages import FamilyStages
from jaxcredit.numerics.steps import Steps
from jaxcredit.plans.stages import Check, Failure, Link, Stage, Total
from jaxcredit.plans.values import Values, evaluate, results
from jaxcredit.portfolio.batches import Batch
from jaxcredit.portfolio.planners.base import Jumps, Part
from jaxcredit.portfolio.planners.claims import Held, claim_totals, most_steps
from jaxcredit.portfolio.planners.jumps import jump_to_default
from jaxcredit.portfolio.refinement import refined
from jaxcredit.running.runner import Gather, Kernel, run, take
from jaxcredit.tables.grouping import Rows, distinct_rows, groups

if TYPE_CHECKING:
    from jaxcredit.portfolio.book import Book


def _excess_recovery(recovery: Steps, limit: jax.Array) -> jax.Array:
    return jnp.where(limit < recovery.highest(), 1.0, 0.0)


_EXCESS = Kernel(_excess_recovery, 64, 16, "Checking strikes")
_NO_EXCESS = Check(lambda excess: excess == 0, lambda *_: Failure("strike", TOO_MUCH_RECOVERED))
_IMPLIED = Kernel(implied_volatility, 16, 16, "Implying volatilities")


def place_on_currencies(book: "Book", rows: Rows) -> None:
    """Put default-free trades on their currency's issuer, which never defaults."""
    market = book.market
    names, added = riskless_of_trades(book.table, book.names, rows, market.issuers, market.riskless)
    book.name(names, [*book.issuers, *added])


def plan(
    book: "Book", whole: Batch, settings: Settings, *, can_jump: bool = True
) -> Iterator["SingleName"]:
    """The cheapest exact route for each size of claim, or the one that the settings ask for."""
    issuers = book.market.family_stages(book.family[whole.rows[0]])
    for batch in whole.by_size():
        route = choose_route(batch.claim, batch.traits, issuers.structure, settings)
        if route.refusal:
            book.table.fail(batch.rows, "type", route.refusal)
            continue
        if route.by_black and not len((batch := _with_forwards(book, batch, issuers)).rows):
            continue
        batch = batch._replace(claim=simplified(batch.claim, issuers.structure.recovery_model))
        engine = "black" if route.by_black else route.engine
        unplanned = SingleName(book, batch, Total(()), engine, issuers, route, settings, can_jump)
        yield from (part for _, part in unplanned.at(settings.level))


def _with_forwards(book: "Book", batch: Batch, issuers: FamilyStages) -> Batch:
    """The trades, less options on rates whose forwards Black's formula cannot take."""
    if (strip := batch.kind._strip(batch.terms, issuers.family.currency.discount)) is None:
        return batch
    is_live = (strip.annuity > 0) & (strip.expiry > 0)
    failed = np.any(is_live & (strip.forward <= 0), axis=1)[batch.contract]
    cause = "a black volatility needs positive forward rates; leave it out to use the lattice"
    book.table.fail(batch.rows[failed], "volatility", cause)
    return batch.some(np.flatnonzero(~failed))


def _totals(
    held: Held, issuers: FamilyStages, route: Route, settings: Settings
) -> Iterator[tuple[Rows | slice, Total]]:
    stages = () if route.engine == "curve" else issuers.rates.conditions
    for trades, total in claim_totals(held, issuers, route, settings):
        conditions = tuple(Link.to(stage, np.zeros(total.size, int)) for stage in stages)
        yield (
            trades,
            total._replace(
                conditions=(*conditions, Link.to(issuers.dynamics, held.member[trades]))
            ),
        )


def _strikes(batch: Batch, held: Held, issuers: FamilyStages) -> list[Link]:
    """The condition that no claim supposes a lower recovery than its issuer can have."""
    of_par, discount = issuers.structure.recovery_model == "par", issuers.family.currency.discount
    limit = batch.kind._highest_recovery(batch.terms, discount, of_par)
    if limit is None:
        return []
    # No recovery is above one, so nearly all trades share their issuer's job.
    distinct, own = np.unique(np.fmin(limit, 2.0), return_inverse=True)
    first, job = distinct_rows(held.member, own[held.contract])
    given = (
        Link.to(issuers.recovery, held.member[first]),
        Gather(distinct, own[held.contract[first]]),
    )
    return [Link.to(Stage(_EXCESS, given, check=_NO_EXCESS), job)]


@dataclasses.dataclass(frozen=True)
class SingleName(Part):
    """Trades on issuers of one family."""

    issuers: FamilyStages
    route: Route
    settings: Settings
    can_jump: bool
    errors: Floats | None = None  # of its lattices, per unit notional, if they were estimated

    def some(self, trades: Rows | slice) -> Self:
        return dataclasses.replace(super().some(trades), errors=take(self.errors, trades))

    def at(self, level: int) -> Iterator[tuple[Rows | slice, Self]]:
        """The trades planned at a level of refinement, in parts of one shape of grid each."""
        settings, held = dataclasses.replace(self.settings, level=level), self.held
        strikes = _strikes(self.batch, held, self.issuers)
        for trades, total in _totals(held, self.issuers, self.route, settings):
            conditions = (*total.conditions, *(x._replace(rows=x.rows[trades]) for x in strikes))
            batch, total = self.batch.some(trades), total._replace(conditions=conditions)
            yield trades, dataclasses.replace(self, settings=settings, batch=batch, total=total)

    def refined(self) -> Iterator[Part]:
        if self.engine != "lattice" or not self.settings.refines:
            yield self
            return
        planned: dict[int, list[tuple[Rows, SingleName]]] = {}

        def terms_at(trades: Rows, level: int) -> Floats:
            found = np.empty((self.total.size, len(self.batch.claim.legs) + 1))
            planned[level] = [(trades[own], part) for own, part in self.some(trades).at(level)]
            for own, part in planned[level]:
                legs, option = part.split(evaluate(part.total))
                found[own] = np.column_stack([legs * part.batch.weights, option])
            return found[trades]

        size, option = self.total.size, self.batch.claim.option
        steps, errors = most_steps(self.held, self.issuers, self.settings), np.empty(size)
        # A delivered leg's error depends on where its dates and the curves' knots fall in a step.
        delivers = bool(option and option.rights and option.underlyings)
        for done, level, found in refined(terms_at, size, self.settings, steps, is_uneven=delivers):
            errors[done] = found
            for own, part in planned[level]:
                if (kept := np.flatnonzero(np.isin(own, done))).size:
                    yield dataclasses.replace(part.some(kept), errors=errors[own[kept]])

    def warnings(self) -> Iterator[tuple[np.ndarray, Any]]:
        structure = self.issuers.structure
        is_joint = structure.rate is not None and structure.intensity is not None
        model = Modelled(structure.recovery_model, is_joint)
        for marks, column, cause in self.batch.kind._warnings(self.batch.terms, model):
            yield marks[self.batch.contract], f"{column}: {cause}"
        if self.errors is not None and (marks := self.errors > self.settings.target).any():
            yield marks, list(map(self.settings.shortfall, self.errors[marks]))

    @property
    def held(self) -> Held:
        """The trades' claims and issuers."""
        batch = self.batch
        return Held(batch.claim, batch.contract, self.book.member[self.rows], batch.weights)

    def split(self, values: Values) -> tuple[Floats, Floats]:
        """Each trade's legs, and what its option adds to them."""
        count = len(self.batch.claim.legs)
        return values.entries[:, :count], values.entries[:, count:].sum(axis=1)

    def value_of(self, claim: Claim) -> Floats:
        """What the trades would be worth with some of their claim's legs, or another option."""
        held = self.held._replace(claim=claim, weights=self.batch.weights[:, : len(claim.legs)])
        return self._values(held, self.issuers)

    def _values(self, held: Held, issuers: FamilyStages) -> Floats:
        route = self.route if held.claim.exchange else self.route._replace(by_formula=False)
        found = np.empty(len(held.contract))
        for trades, total in _totals(held, issuers, route, self.settings):
            found[trades] = evaluate(total).total
        return found

    def measures(self, values: Values) -> dict[str, Floats]:
        legs, option = self.split(values)
        found = self.reported(values.total, legs, self.facts())
        if (self.route.option or self.route.by_black) and "option_value" not in found:
            found["option_value"] = self.size * (
                values.total if self.batch.traits.is_option else option
            )
        if self.errors is not None:
            found["lattice_error"] = np.abs(self.size) * self.errors
        return found | self._implied_volatility(option)

    def _implied_volatility(self, value: Floats) -> dict[str, Floats]:
        """Each trade's Black volatility, if its type has one, given its option's value."""
        batch = self.batch
        for leg in batch.claim.legs:
            if isinstance(leg, BlackOption):
                return {"implied_volatility": leg.volatility[batch.contract]}
        if (black := self.black_options()) is None:
            return {}
        first, job = distinct_rows(*(each.rows for each in black))
        jobs = (Gather(tree, rows[first]) for tree, rows in black)
        return {"implied_volatility": run(_IMPLIED, *jobs, Gather(value, first))[job]}

    def black_options(self) -> tuple[Gather, Gather] | None:
        """Each trade's option as Black's formula sees it, and its curves, if its type has one."""
        option: Any = self.batch.kind._black(self.batch.terms)
        if option is None:
            return None
        curves = results(self.issuers.curves(), self.book.member[self.rows])
        return Gather(padded(Claim((option,))).legs[0], self.batch.contract), curves

    def next_day(self) -> Floats:
        # A step of a schedule may pass overnight, which moves its issuer to another family.
        market, issuers, held = self.book.market.next_day, self.issuers.family.issuers, self.held
        known = market.riskless if issuers[0].is_riskless else market.issuers
        moved = np.array([(known[x.name].family, known[x.name].member) for x in issuers])
        family, member = moved[held.member].T
        held = held._replace(claim=aged(held.claim, 1 / YEAR), member=member)
        found = np.full(len(member), np.nan)
        for own in groups(family + 1):
            if (number := int(family[own[0]])) >= 0:
                found[own] = self._values(held.some(own), market.family_stages(number))
        return found + self._interest()

    def _interest(self) -> Floats:
        """A day's interest on what the legs hold on deposit, as floating coupons do."""
        batch, found = self.batch, np.zeros(len(self.rows))
        for leg, weight in zip(batch.claim.legs, batch.weights.T, strict=True):
            if isinstance(leg, Leg):
                found += weight * np.sum(leg.principal * (leg.paid == 0), axis=1)[batch.contract]
        return found * (1 / self.issuers.family.currency.discount(np.array(1 / YEAR)) - 1)

    def jumps(self, values: Values) -> Jumps | None:
        if not self.can_jump:
            return None
        family, held = self.issuers.family, self.held
        gain = jump_to_default(held, family, *self.split(values), self.value_of)
        names = np.array([issuer.name for issuer in family.issuers], dtype=object)
        return Jumps(np.arange(len(gain)), names, held.member, gain)
