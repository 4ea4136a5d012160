"""The columns of a table of trades, and the headers that blotters give them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import fields

from jaxcredit.instruments.registry import TYPES
from jaxcredit.instruments.terms import declared
from jaxcredit.tables import layouts
from jaxcredit.tables.cells import Choice, Frequency, Moment, Number, Schedule
from jaxcredit.tables.headers import OWN_PREFIX, Layout
from jaxcredit.tables.vocabulary import DAY_COUNT_NAMES, FREQUENCY_NAMES, phrase

TRADE_COLUMNS = ("id", "type", "issuer", "notional", "maturity")
TYPE = Choice(
    tuple(TYPES),
    {
        **dict.fromkeys(("credit default swap", "single name CDS"), "cds"),
        **dict.fromkeys(("corporate bond", "fixed rate bond", "corp", "corp bond"), "bond"),
        **dict.fromkeys(("corporate", "govt", "government bond", "fixed bond"), "bond"),
        **dict.fromkeys(("floater", "floating rate note"), "frn"),
        **dict.fromkeys(("CDS swaption", "credit default swaption"), "cds_option"),
        "index CDS": "cds_index",
        "ASW": "asset_swap",
        "CLN": "credit_linked_note",
        "TRS": "total_return_swap",
    },
)
_TERMS = [(name, term.cell) for kind in TYPES.values() for name, term in declared(kind).items()]
NUMERIC_TERMS = sorted(
    {name for name, cell in _TERMS if isinstance(cell, Number | Schedule | Frequency | Moment)}
)

# Patterns for the standard words of a header, without its fillers.
_SIDES = "buy sell|sell buy|b s|bs|p s|long short|l s|ls|pay (?:receive|rec)|buyer seller"
SIDE_NAMES = rf"(?:protection |position )?(?:{_SIDES}|side|direction)(?: protection| side| type)?"
FACE_NAMES = r"(?:position )?(?:par|face)(?: value| amount)?"
AMOUNT_NAMES = r"position|(?:position )?(?:amount|principal|size)(?: amount)?|notional value"
TENOR_NAMES = r"(?:original )?(?:tenor|term)"
# A header that is not known otherwise is read as one of these columns, if the table lacks it. Of a
# column's patterns, the first that just one header fits is taken.
_LOOSE = {
    "type": (r"(?:asset |product )?type",),
    "issuer": (r"(?:issuer|reference entity|obligor) (?:ticker|name)|reference",),
    "side": (SIDE_NAMES,),
    "notional": (r"notional(?: amount)?", FACE_NAMES, r"current face", "quantity", AMOUNT_NAMES),
    "maturity": (r"(?:final )?maturity(?: date)?|scheduled termination(?: date)?",),
    "coupon": (r"coupon(?: rate)?",),
    "frequency": (FREQUENCY_NAMES,),
    "day_count": (DAY_COUNT_NAMES,),
    "first_coupon": (r"first coupon date",),
    "effective_date": (r"effective(?: date)?",),
    "call_date": (r"(?:first |next )?call date",),
    "call_price": (r"(?:first |next )?call price",),
    "put_date": (r"(?:first |next )?put date",),
    "put_price": (r"(?:first |next )?put price",),
}
# Columns that are no term, but from which terms are worked out.
SHORTHAND = ("effective_date", "tenor_from", "call_date", "call_price", "put_date", "put_price")


class TradeLayout(Layout):
    """A layout that also reads a header by its words, where that leaves no doubt."""

    def recognised(self, cells: Iterable[object]) -> int:
        cells = list(cells)
        names = {name for name, _ in self._columns([str(cell) for cell in cells])}
        return max(super().recognised(cells), len(names.intersection((*self.words, *self.values))))

    def _columns(self, headers: Sequence[object]) -> list[tuple[str, str]]:
        found = super()._columns(headers)
        names = [name for name, _ in found]
        words = [phrase(self.name_in(header), mend=False) for header in headers]
        known = {*self.words, *self.values}
        for name, patterns in _LOOSE.items():
            free = [k for k, each in enumerate(names) if each not in known]
            free = [k for k in free if not names[k].startswith(OWN_PREFIX)]
            for pattern in patterns if name not in names else ():
                if fits := [k for k in free if re.fullmatch(pattern, words[k])]:
                    names[fits[0]] = (
                        name if len(fits) == 1 or name == "notional" else names[fits[0]]
                    )
                    break
        if "notional" not in names and "side" in names and words[names.index("side")] == "position":
            names[names.index("side")] = "notional"
        if "maturity" in names and re.fullmatch(TENOR_NAMES, words[names.index("maturity")]):
            dated = (k for k, each in enumerate(headers) if is_trade_date(each))
            if "tenor_from" not in names and (place := next(dated, None)) is not None:
                names[place] = "tenor_from"
        return [
            (name, unit if name == before else self.unit(header))
            for name, (before, unit), header in zip(names, found, headers, strict=True)
        ]


def is_trade_date(header: object) -> bool:
    """Whether a header is that of the day on which each trade was made."""
    return bool(re.fullmatch(r"(?i)(?:trade|deal|transaction)[\W_]*(?:date|dt)", str(header)))


def _with_terms(layout: Layout) -> Layout:
    full = layout.including(dict(_TERMS), (*NUMERIC_TERMS, *SHORTHAND))
    given = {each.name: getattr(full, each.name) for each in fields(full)}
    stand_ins = {name: others for name, others in full.stand_ins.items() if name != "notional"}
    given["stand_ins"] = stand_ins
    return TradeLayout(**given)


TRADES, QUOTES = _with_terms(layouts.TRADES), _with_terms(layouts.QUOTES)
