"""The public surface is documented, and only grows."""

import inspect
import json
import re

import pytest

import jaxcredit as jc
from tests.surface import MODULES, ROOT, SNAPSHOT, breaks, members, names, surface


def listed():
    """The words in code type in each name's row of docs/api.md."""
    rows = {}
    for section in (ROOT / "docs/api.md").read_text().split("\n## "):
        prefix = family[1] if (family := re.match(r"`(jc\.\w+)`", section)) else "jc"
        for first, rest in re.findall(r"^\| (`.*?) \| (.*)", section, re.MULTILINE):
            for name in re.findall(r"`(\w+)`", first):
                rows[f"{prefix}.{name}"] = set(re.findall(r"`(\w+)[`(]", rest))
    return rows


def test_nothing_in_the_snapshot_is_removed_or_changed():
    assert not breaks(json.loads(SNAPSHOT.read_text()), surface())


@pytest.mark.parametrize(
    ("change", "is_break"),
    [
        ({"f > b": "keyword, default 1"}, False),
        ({"g": "function", "g > a": "keyword, required"}, False),
        ({"f > b": "keyword, required"}, True),
        ({"f > a": "keyword, default 2"}, True),
        ({"f > a": None}, True),
    ],
)
def test_an_addition_is_no_break_unless_callers_must_supply_it(change, is_break):
    old = {"f": "function", "f > a": "keyword, default 1"}
    new = {key: fact for key, fact in (old | change).items() if fact}
    assert bool(breaks(old, new)) == is_break


def test_the_manual_lists_exactly_the_public_names_and_all_their_members():
    rows = listed()
    assert set(rows) == set(names())
    unlisted = [
        f"{name}.{member}"
        for name, found in names().items()
        if inspect.isclass(found)
        for member in members(name, found)
        if member not in rows[name]
    ]
    assert not unlisted, "list these in docs/api.md, or make them private"


def test_dir_shows_the_public_names_alone():
    for module in MODULES.values():
        shown = {name for name in dir(module) if not name.startswith("_")}
        assert shown == {*module.__all__, *(jc._FAMILIES if module is jc else ())}
