"""A header as a phrase of standard words, so that `cpn_freq` and `CouponFrequency` are alike."""

import re
from functools import lru_cache

# Each standard word, and its abbreviations and other forms.
_FORMS = {
    "accrual": "acc accr accrue",
    "amortising": "amort amortizing amortisation amortization amortised amortized amortize",
    "amount": "amt amounts",
    "buy": "bought buying purchase purchased",
    "calendar": "cal cdr calendars holiday holidays hols",
    "call": "calls callable",
    "cancel": "cancellable cancelable cancellation",
    "convention": "conv",
    "correlation": "corr correl rho",
    "count": "cnt ct counter",
    "coupon": "cpn coup coupons cpns",
    "currency": "ccy cur curr crncy",
    "current": "",
    "date": "dt dates dte",
    "day": "days",
    "defaulted": "",
    "description": "des desc descr",
    "direction": "dir way sens sense",
    "dividend": "div dvd",
    "effective": "eff",
    "exercise": "exer",
    "factor": "fctr fac",
    "first": "1st",
    "fixed": "fix",
    "flag": "flg ind indicator is has",
    "floating": "flt float floater",
    "floor": "flr floored",
    "frequency": "freq frq periodicity",
    "interest": "int",
    "issue": "issued issuance",
    "lgd": "severity",
    "maturity": "mat mty matures maturing",
    "next": "nxt",
    "notional": "ntl notl nominal nom",
    "number": "no num nr nbr",
    "option": "opt",
    "original": "orig",
    "pay": "payment payments pmt pmts paying paid",
    "position": "pos posn holding",
    "price": "px prc",
    "protection": "prot",
    "put": "puts putable puttable",
    "quantity": "qty units",
    "receive": "rcv recv",
    "recovery": "recov rr",
    "redemption": "redemp redm",
    "reference": "ref",
    "reversion": "rev revert",
    "schedule": "sched sch",
    "security": "sec",
    "sell": "sold sale selling",
    "settlement": "settle settl sett",
    "sinking": "sink sinkable sinker",
    "spread": "sprd spd",
    "transaction": "txn tran trans",
    "type": "typ",
    "value": "val",
    "volatility": "vol vols sigma",
    "weight": "wt wgt wght weights weighting",
    "year": "yr annum",
    "yield": "yld",
}
# Words that say nothing of which term a header names.
FILLERS = frozenset(
    re.findall(
        r"\w+",
        """the of or and a our my trade deal transaction bond cds swap contract security instrument
        flag code convention method usd eur gbp jpy chf cad aud local""",
    )
)
# Words that mark a column as a label or an analytic of the user's own.
OWN_WORDS = frozenset(
    re.findall(
        r"\w+",
        """book trader comment comments note notes remark remarks memo desk portfolio strategy fund
        account counterparty cpty broker dealer client owner user manager analyst team name
        description label tag tags id isin cusip sedol figi ticker sector industry country region
        rating outlook recommendation view seniority tier rank status source bucket horizon limit
        yield duration convexity delta gamma vega theta dv01 cs01 pv npv pnl mtm var accrued
        market implied discount base reporting report review benchmark previous prior historical
        realised realized stress stressed scenario margin collateral risk""",
    )
)
# Patterns for the phrases that name a term which several tables have.
FREQUENCY_NAMES = (
    r"(?:(?:coupon|pay|interest|fixed|premium) )*frequency|(?:coupon|pay) (?:per )?year"
)
DAY_COUNT_NAMES = (
    r"(?:(?:coupon|interest|fixed|accrual) )?(?:day (?:count|basis)(?: \w+)?|dcc|dcf)"
    r"|(?:accrual|interest|coupon) basis"
)
RECOVERY_NAMES = r"(?:(?:fixed|expected|assumed) )?recovery(?: rate)?|rec rate"
LGD_NAMES = r"lgd|loss given default"
_OTHERS = re.findall(
    r"\w+",
    """side long short buyer seller payer receiver rec per basis rate make whole knock out style
    last end final start dated face par principal size index pool cap max min ex to on tenor term
    loss given default mean speed compounding notice redeem break dcc sign credit issuer product
    asset class kind""",
)
_STANDARD = {word: word for word in (*FILLERS, *OWN_WORDS, *_OTHERS)} | {
    form: word for word, forms in _FORMS.items() for form in (word, *forms.split())
}
_TOKEN = re.compile(r"1st|[A-Z]+\d*(?![a-z])|[A-Z]?[a-z]+\d*|\d+|[^\W\d_]+")
_SLIPS_FROM = 6  # letters in a word that is still known with a slip in it
_LONGEST = 200


@lru_cache(4096)
def header_words(header: str, mend: bool = True) -> tuple[str, ...]:
    """The words of a header, each in its standard form if it has one.

    With `mend`, a word with one slip in it counts as that word.
    """
    tokens = (token.lower() for token in _TOKEN.findall(header[:_LONGEST]))
    return tuple(
        word for token in tokens for word in _split(token) or (_mended(token) if mend else token,)
    )


def phrase(header: object, mend: bool = True) -> str:
    """The words of a header that say what it holds, with a space between them."""
    return " ".join(word for word in header_words(str(header), mend) if word not in FILLERS)


def is_spelt_in_words(header: object) -> bool:
    """Whether a header has several words, all of them known, and so has no slip in it."""
    tokens = _TOKEN.findall(str(header)[:_LONGEST])
    return len(tokens) > 1 and all(token.lower() in _STANDARD for token in tokens)


@lru_cache(4096)
def _split(token: str) -> tuple[str, ...]:
    """A token as known words that were run together, such as `daycnt`, or else nothing."""
    if token in _STANDARD:
        return (_STANDARD[token],)
    for cut in range(len(token) - 2, 2, -1):
        if token[:cut] in _STANDARD and (rest := _split(token[cut:])):
            return (_STANDARD[token[:cut]], *rest)
    return ()


def _mended(token: str) -> str:
    near = (word for word in _FORMS if len(word) >= _SLIPS_FROM and within(token, word, 1))
    return next(near, token)


def within(one: str, other: str, slips: int) -> bool:
    """Whether so many letters added, dropped, changed or swapped can make one word the other."""
    if abs(len(one) - len(other)) > slips:
        return False
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    if not slips or not one or not other:
        return max(len(one), len(other)) <= slips
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    rests += [(one[2:], other[2:])] if one[:2] == other[1::-1] else []
    return any(within(*rest, slips - 1) for rest in rests)
