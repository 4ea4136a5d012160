"""Every example in the README and the manual runs.

A page runs from top to bottom, in one namespace and in a folder where `jaxcredit demo --out
example` has run:

- A `python` block is executed.
- A block such as ```csv title="shifts.csv" is written to that file.
- A `jaxcredit` line, indented or in a shell block, is run and must exit with 0. One that needs a
  GPU or a scheduler is only parsed.
- A synopsis, which has [brackets] or a PLACEHOLDER, may name only real commands and flags.
"""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer
from typer.testing import CliRunner

from jaxcredit.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_ELSEWHERE = {"custom_claims"}  # by test_custom_claims.py, which checks the values too
FENCED = r"^```(?P<language>\w*)(?P<info>.*)\n(?P<body>(?:.*\n)*?)```$"
BLOCK = re.compile(rf"{FENCED}|(?P<indented>(?:^    .*\n)+)", re.MULTILINE)
COMMAND = re.compile(r"^ *(?:\$ )?jaxcredit ((?:.*(?:\\\n|\n(?= +\[)))*.*)", re.MULTILINE)
SHELLS = (None, "", "sh", "bash", "shell", "console")


def run(words):
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, f"jaxcredit {shlex.join(words)}\n{result.stderr}"


def check_command(line):
    words = shlex.split(line.replace("\\\n", " "), comments=True)
    command, rest = typer.main.get_command(app), words
    while rest and rest[0] in getattr(command, "commands", ()):
        command, rest = command.commands[rest[0]], rest[1:]
    if is_synopsis(words):
        assert not (hasattr(command, "commands") and rest[0].islower()), f"no command {rest[0]}"
        flags = {flag for each in command.params for flag in each.opts + each.secondary_opts}
        assert set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", " ".join(rest))) <= flags, line
    elif "--scheduler" in words or any(word.startswith("gpu") for word in words):
        command.make_context("jaxcredit", rest)
    else:
        run(words)


def is_synopsis(words):
    """Capitals stand for an operand or a path. Those of other flags may be names, such as USD."""
    return any(
        word.startswith("[")
        or (
            re.fullmatch(r"[A-Z]+(\.\.\.)?", word)
            and (before in ("--market", "--out", "-o") or not before.startswith("-"))
        )
        for before, word in zip(["", *words], words, strict=False)
    )


def run_page(page):
    text, names = page.read_text(), {}
    for block in BLOCK.finditer(text):
        body = block["body"] or block["indented"] or ""
        if title := re.search(r'title="(.+?)"', block["info"] or ""):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(body, encoding="utf-8")
        elif block["language"] == "python":
            above = "\n" * text.count("\n", 0, block.start("body"))  # for true line numbers
            if page.stem not in RUN_ELSEWHERE:
                exec(compile(above + body, str(page), "exec"), names)
        elif block["language"] in SHELLS:
            for line in COMMAND.findall(body):
                check_command(line)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return tmp_path_factory.mktemp("docs") / "example"


@pytest.fixture
def folder(original, tmp_path, monkeypatch):
    if not original.exists():  # not in the module's fixture, which would compile with other flags
        run(["demo", "--out", str(original)])
    shutil.copytree(original, tmp_path / "example")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_runs(page, folder):
    run_page(page)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nassert False\n```\n",
        "    jaxcredit price absent.csv --market example/market\n",
        "```sh\njaxcredit curves \\\n  --market absent\n```\n",
        "    jaxcredit price TRADES --market M\n        [--stepz N]\n",
        "    jaxcredit prise TRADES\n",
        "    jaxcredit price example/trades.csv --scheduler tcp://localhost:8786 --stepz 9\n",
    ],
)
def test_a_wrong_example_fails(text, folder):
    (folder / "page.md").write_text(text)
    with pytest.raises(Exception, match=r"assert|absent|stepz|prise|^$"):
        run_page(folder / "page.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_links_of_a_page_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
            assert anchor in anchors, f"{path}#{anchor}"
