"""Issuers, checked and gathered into families whose models have one structure."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcredit.claims.padding import bucket
from jaxcredit.curves.credit_quotes import BOND_PRICE, HAZARD, ZERO_SPREAD, CreditContracts
from jaxcredit.curves.risky import RECOVERY_MODELS
from jaxcredit.markets.bond_fit import BondContracts
from jaxcredit.markets.bond_quotes import BondQuotes
from jaxcredit.markets.bootstrap import Contracts, IssuerInputs
from jaxcredit.markets.credit_table import CreditRows, credit_contracts, parse_credit, rough_spreads
from jaxcredit.markets.currencies import Currency, CurrencyCode, report_excess, report_repeats
from jaxcredit.markets.dynamics_cells import parse_dynamics, stack_steps
from jaxcredit.markets.factor_table import parse_factors
from jaxcredit.markets.misreads import stop_misread_credit
from jaxcredit.markets.namesakes import namesakes
from jaxcredit.markets.owners import parse_owners
from jaxcredit.markets.recovery_cells import DEFAULT_RECOVERY, RECOVERY, parse_recoveries
from jaxcredit.models.dynamics import Dynamics
from jaxcredit.models.law import MultiFactor
from jaxcredit.models.model import Factors, QuotedBy
from jaxcredit.numerics.steps import Steps
from jaxcredit.tables.cells import Choice, Number, Text, suggestion
from jaxcredit.tables.grouping import Rows, groups
from jaxcredit.tables.table import Table

_SHORT_CURVE = 16  # quotes
FITS = ("exact", "smooth")
CORRELATION = Number(-1, 1)
_RECOVERY_MODEL = Choice(
    RECOVERY_MODELS, {"face": "par", "fractional": "market_value", "equivalent": "treasury"}
)


@dataclass
class Issuer:
    """An issuer's inputs, or the `error` that leaves it without a model."""

    name: str
    currency: str = ""
    error: str = ""
    rows: Any = ()  # of the credit table, in order of maturity
    recovery: Any = None
    recovery_model: str = "par"
    dynamics: tuple[type[Dynamics], float, Steps] | None = None
    correlation: float = 0.0
    family: int = -1
    member: int = -1  # its row in the family's arrays
    is_riskless: bool = False  # it stands for its currency, and has no inputs of its own
    factors: MultiFactor | None = None  # in place of its own dynamics and its currency's
    rating: str = ""
    row: int = -1  # of the issuers' table
    fit: str = "exact"
    spread: float = 0.0  # roughly its highest, by which its trades' numbers are judged

    @property
    def mean_recovery(self) -> float:
        """The recovery that is expected of a default now."""
        return float(self.recovery.values[0])


class Family(NamedTuple):
    """Issuers of one currency whose inputs stack into arrays, with NumPy leaves."""

    currency: Currency
    issuers: list[Issuer]
    inputs: IssuerInputs
    contracts: Contracts
    bonds: BondQuotes  # of the whole credit table


def parse_issuers(
    credit: Table,
    table: Table,
    currencies: Mapping[str, Currency],
    today: int,
    factors: Table,
) -> tuple[dict[str, Issuer], list[Family]]:
    """Every issuer that either table names, and the families of the sound ones."""
    issuers = _described(table, currencies, today)
    for name, found in parse_factors(factors, table).items():
        if isinstance(found, str):
            issuers[name].error = issuers[name].error or found
        else:
            issuers[name].factors = found
    quotes = parse_credit(credit, today)
    stop_misread_credit(
        credit, quotes, {name: each.mean_recovery for name, each in issuers.items()}
    )
    spreads = rough_spreads(quotes)
    stated = credit.parse("recovery", RECOVERY).values
    codes = credit.parse("currency", CurrencyCode()).values
    only = next(iter(currencies)) if len(currencies) == 1 else ""
    for rows in groups(np.unique(quotes.issuer, return_inverse=True)[1]):
        name = quotes.issuer[rows[0]]
        recovery = Steps(np.zeros(0), np.full(1, DEFAULT_RECOVERY))  # type: ignore[arg-type]
        issuer = issuers.setdefault(name, Issuer(name, recovery=recovery))
        issuer.rows = rows[np.argsort(quotes.maturity[rows], kind="stable")]
        issuer.spread = float(spreads[rows].max())
        report_excess(credit, rows)
        if credit.headers.keys() & {"recovery", "currency"} and not issuer.error:
            # These columns are not used, so they must not say something else than what is.
            cause = f"it is not the issuer's; give that in the table {table.source}"
            gaps = np.abs(stated[rows, None] - np.asarray(issuer.recovery.values))
            credit.fail(rows[(gaps > 1e-12).any(axis=1)], "recovery", cause)
            credit.fail(
                rows[~np.isin(codes[rows], ["", issuer.currency or only])], "currency", cause
            )
        if _is_by_bonds(issuer, quotes):
            _check_bonds(issuer, credit, quotes)
        if credit.good[rows].all() and issuer.fit == "exact":
            report_repeats(credit, issuer.rows, quotes.maturity[issuer.rows])
        issuer.error = issuer.error or next(
            (credit.errors[k] for k in rows.tolist() if k in credit.errors), ""
        )

    listed = {name for name, issuer in issuers.items() if issuer.row >= 0}
    tenors = {
        name: set(quotes.maturity[list(each.rows)].tolist()) for name, each in issuers.items()
    }
    for pair in namesakes(tenors, listed):
        for name in pair:
            issuers[name].error = issuers[name].error or (
                f"{credit.source}: {pair[0]!r} and {pair[1]!r} may be one issuer; "
                f"spell them alike, or give each its quotes and a row in {table.source}"
            )
    members = defaultdict(list)
    for issuer in issuers.values():
        issuer.currency = issuer.currency or only
        issuer.error = issuer.error or _missing(issuer, credit, table, currencies)
        if not issuer.error:
            members[_structure(issuer, quotes)].append(issuer)
    families = [
        family_of(number, each, quotes, currencies, today)
        for number, each in enumerate(members.values())
    ]
    return issuers, families


def _described(table: Table, currencies: Mapping[str, Currency], today: int) -> dict[str, Issuer]:
    rows = np.arange(len(table))
    names = parse_owners(table, "issuer")
    currency = table.parse("currency", CurrencyCode()).values
    unknown = np.flatnonzero([bool(code) and code not in currencies for code in currency])
    table.fail(
        unknown,
        "currency",
        lambda k: (
            f"there are no rates for {currency[unknown[k]]!r}"
            f"{suggestion(currency[unknown[k]], currencies)}"
        ),
    )
    recovery = parse_recoveries(table, today)
    recovery_model = table.parse("recovery_model", _RECOVERY_MODEL, default="par").values
    dynamics = parse_dynamics(table, today)
    correlation = table.parse("correlation", CORRELATION, default=0).values
    rating = table.parse("rating", Text()).values
    fit = table.parse("fit", Choice(FITS), default="exact").values

    issuers: dict[str, Issuer] = {}
    for row, name in enumerate(names):
        if name in issuers:
            table.fail(rows[row : row + 1], "issuer", f"{name!r} is listed twice")
        error = table.errors.get(row, "")
        issuers[name] = Issuer(
            name,
            currency[row],
            error,
            recovery=recovery[row],
            recovery_model=str(recovery_model[row]),
            dynamics=dynamics[row],
            correlation=correlation[row],
            rating=rating[row],
            row=row,
            fit=str(fit[row]),
        )
    return issuers


def _is_by_bonds(issuer: Issuer, quotes: CreditRows) -> bool:
    """Whether all the hazards are fitted at once, to bonds, and not bootstrapped in turn."""
    return issuer.fit == "smooth" or bool(quotes.bonds.has_terms[issuer.rows].any())


def _check_bonds(issuer: Issuer, credit: Table, quotes: CreditRows) -> None:
    rows = np.sort(issuer.rows)
    why = "a smooth fit" if issuer.fit == "smooth" else "a bond with more terms than a bullet's"
    cause = f"with {why}, all of an issuer's quotes must be bond_price"
    credit.fail(rows[quotes.kind[rows] != BOND_PRICE], "instrument", cause)
    for name in ("calls", "puts", "make_whole", "floor", "cap") if issuer.factors else ():
        cause = "it needs the lattice, which an issuer in factors.csv does not have"
        credit.fail(rows[credit.filled(name, rows)], name, cause)


def _missing(
    issuer: Issuer, credit: Table, table: Table, currencies: Mapping[str, Currency]
) -> str:
    if not len(issuer.rows):
        return f"{credit.source}: there are no quotes for {issuer.name!r}"
    if not currencies:
        return f"there are no rates for {issuer.name!r}"
    if not issuer.currency:
        return (
            f"{table.source}, column currency: {issuer.name!r} needs one of {', '.join(currencies)}"
        )
    return currencies[issuer.currency].error


def _quoted_by(issuer: Issuer, quotes: CreditRows) -> tuple[QuotedBy, bool]:
    """What the issuer's quotes fix, and whether the dynamics can move their prices."""
    kinds = set(quotes.kind[issuer.rows].tolist())
    if min(kinds) < BOND_PRICE:
        return "cds", True
    if kinds == {HAZARD} or issuer.recovery_model == "treasury":
        return "survival", False
    if issuer.recovery_model == "market_value" and kinds <= {BOND_PRICE, ZERO_SPREAD}:
        return "debt", False
    return "survival", True


def _structure(issuer: Issuer, quotes: CreditRows) -> tuple:
    dynamics = issuer.dynamics and (issuer.dynamics[0], issuer.dynamics[2].values.size)
    return (
        issuer.currency,
        issuer.recovery_model,
        tuple(leaf.size for leaf in jax.tree.leaves(issuer.recovery)),
        dynamics,
        issuer.factors and (type(issuer.factors), jax.tree.leaves(issuer.factors)[0].size),
        _quoted_by(issuer, quotes),
        _is_by_bonds(issuer, quotes) and (issuer.fit, quotes.bonds.has_option[issuer.rows].any()),
        int(bucket(len(issuer.rows), _SHORT_CURVE, 2)),  # so that a long one pads no others
    )


def _stacked(dynamics: list[Any]) -> Dynamics | None:
    if dynamics[0] is None:
        return None
    kinds, speeds, volatilities = zip(*dynamics, strict=True)
    return jax.tree.map(np.asarray, kinds[0](np.array(speeds), stack_steps(list(volatilities))))


def family_of(
    number: int,
    issuers: list[Issuer],
    quotes: CreditRows,
    currencies: Mapping[str, Currency],
    today: int,
) -> Family:
    """Stack issuers of one structure, and tell each its place."""
    first, currency = issuers[0], currencies[issuers[0].currency]
    layout: Rows = np.full(
        (len(issuers), bucket(max(len(issuer.rows) for issuer in issuers), 8, 2)), -1
    )
    for member, issuer in enumerate(issuers):
        issuer.family, issuer.member = number, member
        layout[member, : len(issuer.rows)] = issuer.rows

    factors = Factors(
        _stacked([currency.dynamics] * len(issuers)),
        _stacked([issuer.dynamics for issuer in issuers]),
        np.array([issuer.correlation for issuer in issuers]),  # type: ignore[arg-type]
    )
    if first.factors is not None:
        stacked = jax.tree.map(lambda *rows: np.stack(rows), *(each.factors for each in issuers))
        factors = factors._replace(rate=None, intensity=stacked)
    credit_quotes = quotes.quote[np.where(layout >= 0, layout, layout[:, :1])]
    recovery = stack_steps([issuer.recovery for issuer in issuers])
    credit: CreditContracts | BondContracts
    if _is_by_bonds(first, quotes):
        given = layout, quotes.maturity, quotes.coupon, first.recovery_model
        credit = quotes.bonds.contracts(*given, is_smooth=first.fit == "smooth")
    else:
        credit = credit_contracts(quotes, layout, currency.name, today)
    contracts = Contracts(credit, first.recovery_model, *_quoted_by(first, quotes))  # type: ignore[arg-type]
    inputs = IssuerInputs(credit_quotes, recovery, factors)  # type: ignore[arg-type]
    return Family(currency, issuers, inputs, contracts, quotes.bonds)
