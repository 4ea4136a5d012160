"""The columns of each kind of table, and the other names that people give them."""

from dataclasses import replace

from jaxcredit.tables.headers import Layout

# A table that has one of these beside the column itself is refused.
SYNONYMS = {
    "id": ("trade id", "deal id", "position id"),
    "type": ("trade type",),
    "issuer": ("ticker", "issuer name", "reference entity", "ref entity", "obligor"),
    "side": ("direction", "buy/sell", "b/s", "long/short", "protection", "buy protection"),
    "notional": ("notional amount", "nominal", "face value", "face amount"),
    "maturity": ("maturity date", "end date", "termination date"),
    "start": ("start date", "accrual start", "accrual start date"),
    "expiry": ("expiry date", "expiration", "expiration date", "option expiry"),
    "coupon": ("coupon rate", "cpn", "fixed rate", "running coupon", "fixed coupon"),
    "frequency": ("freq", "coupon frequency", "payment frequency", "pay frequency", "pay freq"),
    "day_count": ("day count convention", "day count basis", "day count fraction", "dcc"),
    "calendar": ("holiday calendar", "holidays"),
    "currency": ("ccy", "curr", "crncy", "currency code"),
    "option": ("option type", "put/call", "call/put", "payer/receiver"),
    "exercise": ("exercise style", "exercise type", "option style"),
    "calls": ("call schedule",),
    "puts": ("put schedule",),
    "instrument": ("instrument type", "quote type"),
    "recovery": ("recovery rate", "rec rate", "rr"),
    "recovery_model": ("recovery type",),
    "volatility": ("vol", "sigma"),
    "implied_volatility": ("implied vol",),
    "mean_reversion": ("mean reversion speed", "reversion", "mean rev"),
    "correlation": ("corr", "correl"),
    "rating": ("credit rating",),
    "index": ("index name",),
    "scenario": ("scenario name", "scenario id"),
    "equity": ("market cap", "equity value"),
    "exposure": ("ead",),
    "ask": ("offer",),
}
STAND_INS = {
    "id": ("trade", "deal", "trade ref", "trade number", "trade no", "ref", "identifier"),
    "type": ("product", "product type", "instrument", "instrument type"),
    "issuer": ("name", "entity", "reference name", "company", "firm", "constituent"),
    "side": ("position", "sell protection", "protection side"),
    "notional": ("amount", "principal", "face", "size"),
    "maturity": ("tenor", "term", "end", "mat"),
    "instrument": ("type",),
    "tenor": ("maturity", "maturity date", "term"),
    "quote": ("rate", "spread", "yield", "value", "level", "mid"),
    "date": ("as of", "as of date", "valuation date"),
    "name": ("issuer", "ticker", "currency", "ccy"),
    "kind": ("type", "shift type"),
    "shift": ("shock", "bump"),
    "factor": ("risk factor",),
    "key": ("setting", "name"),
}
_ANY_QUOTE = dict.fromkeys(("", "quote", "rate", "yield", "mid"), "")


def _layout(name: str, words: str, values: str, **quoted: str) -> Layout:
    return Layout(name, tuple(words.split()), tuple(values.split()), SYNONYMS, STAND_INS, quoted)


TRADES = _layout("trades", "id type issuer currency", "")  # each type of trade adds its terms
QUOTES = replace(TRADES, name="quotes").including(
    ["volatility_type"],
    ["price", "implied_volatility", "bid", "ask", "weight", "quoted_spread", "upfront", "recovery"],
)
LAYOUTS = {
    layout.name: layout
    for layout in (
        _layout("market", "key", "value"),
        _layout(
            "rates",
            "currency instrument day_count",
            "tenor quote frequency start",
            **_ANY_QUOTE,
            **{word: word for word in ("deposit", "swap", "ois", "zero", "discount")},
            paryield="par_yield",
        ),
        _layout(
            "credit",
            "issuer instrument day_count currency",
            "tenor quote coupon frequency recovery",
            **_ANY_QUOTE,
            **dict.fromkeys(("spread", "parspread", "cds", "cdsspread"), "par_spread"),
            **{word: word for word in ("upfront", "hazard")},
            quotedspread="quoted_spread",
            zerospread="zero_spread",
        ),
        _layout(
            "issuers",
            "issuer currency recovery_model dynamics rating fit",
            "recovery recovery_deviation recovery_outcomes volatility mean_reversion correlation "
            "index_factor",
        ),
        _layout("indices", "index issuer defaulted", "weight"),
        _layout(
            "factors",
            "issuer",
            "mean_reversion volatility rate_mean_reversion rate_volatility volatility_slope "
            "drift start weight rate_weight",
        ),
        _layout(
            "rating_curves",
            "currency rating instrument",
            "tenor quote volatility mean_reversion correlation",
            **_ANY_QUOTE,
            spread="",
            zerospread="",
        ),
        _layout("shifts", "scenario factor name kind", "tenor shift date quote"),
        _layout(
            "positions",
            "id type issuer side rating currency",
            "exposure notional recovery loading correlation maturity coupon frequency",
        ),
        _layout("history", "issuer", "date equity debt rate horizon"),
        _layout("defaults", "defaulted", "distance_to_default"),
        Layout("transitions", is_matrix=True),
    )
}


def layout_of(table: Layout | str) -> Layout:
    """The layout of this name. A table that has none has only the user's own columns."""
    return table if isinstance(table, Layout) else LAYOUTS.get(table, Layout(table))
