"""Names that may be one issuer, whose inputs would then be split between two."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

from jaxcredit.tables.vocabulary import within

_LEGAL_FORM = re.compile(
    r"(?:\W+(?:corp|corporation|inc|incorporated|co|company|plc|ltd|limited|llc|lp|sa|ag|nv|bv"
    r"|spa|se|ab|gmbh|group|holdings?))+\W*$"
)
_SHORTEST = 4  # letters in a name that is still known with a slip in it


def namesakes(
    tenors: Mapping[str, set[float]], listed: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Such pairs, given each name's quoted maturities and the names in the table of issuers.

    Two that both have quotes and are both listed are taken to be meant.
    """
    for pair, is_suspect in _alike(tenors, listed):
        if is_suspect and not all(tenors[name] and name in listed for name in pair):
            yield pair


def _alike(
    tenors: Mapping[str, set[float]], listed: Collection[str]
) -> Iterator[tuple[tuple[str, str], bool]]:
    plain = {name: unicodedata.normalize("NFKC", name).casefold() for name in tenors}
    for one, other in _sharing(
        {name: {"".join(x.split()).rstrip(".")} for name, x in plain.items()}
    ):
        yield (one, other), True
    stems = {name: re.sub(r"[\W_]+", "", _LEGAL_FORM.sub("", x)) for name, x in plain.items()}
    for one, other in _sharing({name: {stem} for name, stem in stems.items() if stem}):
        yield (one, other), tenors[one].isdisjoint(tenors[other])

    def is_stray(name: str, curve: str) -> bool:
        """Whether a name's only input is just what the other's curve lacks."""
        own, others = tenors[name], tenors[curve]
        if not own:
            return bool(others) and curve not in listed
        if len(own) > 1 or len(others) < 2 or own <= others or name in listed:
            return False
        return curve in listed or min(others) < min(own) < max(others)

    spelt = {name: x for name, x in stems.items() if len(x) >= _SHORTEST and x.isalpha()}
    shortened = {
        name: {stem, *(stem[:k] + stem[k + 1 :] for k in range(len(stem)))}
        for name, stem in spelt.items()
    }
    for one, other in _sharing(shortened):
        is_slip = within(stems[one], stems[other], 1)
        yield (one, other), is_slip and (is_stray(one, other) or is_stray(other, one))


def _sharing(keys: Mapping[str, set[str]]) -> Iterator[tuple[str, str]]:
    """The pairs of names that have a key in common."""
    names = defaultdict(list)
    for name, own in keys.items():
        for key in sorted(own):
            names[key].append(name)
    for each in names.values():
        yield from combinations(each, 2)
