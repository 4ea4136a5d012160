"""The generated books, which `jaxcredit benchmark` times too."""

from jaxcredit.markets.generated import (
    CDS_TENORS,
    RATE,
    RATE_DYNAMICS,
    SWAPS,
    TODAY,
    callable_issuers,
    callable_market,
    callable_trades,
    cds_tables,
    cds_trades,
)

__all__ = [
    "CDS_TENORS",
    "RATE",
    "RATE_DYNAMICS",
    "SWAPS",
    "TODAY",
    "callable_issuers",
    "callable_market",
    "callable_trades",
    "cds_tables",
    "cds_trades",
]
