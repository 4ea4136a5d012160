"""A notional that may be a market value or a count, beside the real face."""

import re

import numpy as np

from jaxcredit.blotters.layout import AMOUNT_NAMES, FACE_NAMES
from jaxcredit.tables.cells import PRICE, Amount
from jaxcredit.tables.lookalikes import Suspect
from jaxcredit.tables.table import Table
from jaxcredit.tables.vocabulary import phrase


def stop_other_amounts(table: Table, columns: list[str]) -> None:
    """Fail the rows whose notional may be a market value, or a count, beside the real face."""
    read = phrase(table.written("notional"))
    if re.fullmatch(FACE_NAMES, read) or table.headers["notional"][0] != table.written("notional"):
        return
    rows, words = np.arange(len(table)), {name: phrase(table.written(name)) for name in columns}
    prices = [
        name for name in columns if re.fullmatch(r"(?:clean |market |mid )?price", words[name])
    ]
    is_sure = not re.fullmatch(f"{AMOUNT_NAMES}|quantity", read)
    for column in columns:
        if read == "quantity" and re.fullmatch("multiplier|lot size", words[column]):
            size = Suspect(table, column, rows).values(Amount())
            cause = (
                "the quantity is read as the face amount, so multiply it by this, or ignore this"
            )
            table.fail_also(rows[size > 1], column, cause)
        if not re.fullmatch(f"{FACE_NAMES}|quantity|{AMOUNT_NAMES}", words[column]):
            continue
        notional, other = (
            np.abs(Suspect(table, name, rows).values(Amount())) for name in ("notional", column)
        )
        price = Suspect(table, prices[0], rows).values(PRICE) / 100 if prices else np.nan
        differs = ~np.isclose(notional, other) & (notional > 0) & (other > 0)
        is_money = bool(re.fullmatch(AMOUNT_NAMES, words[column]))
        if is_sure:  # doubted only if it is just what the other is worth
            doubted = np.isclose(notional, other * price, rtol=1e-3) & (not is_money)
        else:  # trusted only if the other is what it is worth, with up to a tenth accrued
            doubted = ~(np.abs(other - notional * (price + 0.05)) <= 0.051 * notional) | ~np.bool_(
                is_money
            )
        header = table.written(column)
        cause = (
            f"either this or {table.written('notional')!r} could be the face amount; say which "
            f'([columns] notional = "{header}" in --map), or ignore this one'
        )
        table.fail_also(rows[differs & doubted], column, cause)
