"""The manual names only pages, headings, commands and flags that exist."""

import re
from pathlib import Path

import click
import pytest

from stationd.cli.main import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_commands_and_flags_exist(page):
    text = page.read_text().replace("\\\n", " ")
    for words in re.findall(r"(?:^|`|\$ |bin/)stationd ([a-z][^`|\n#]*)", text, re.M):
        name, *rest = words.split()
        if words.endswith(".") or name not in cli.summaries:  # a sentence that starts with the name
            assert not any(word.startswith("--") for word in rest), words
            continue
        command = cli.get_command(None, name)
        if isinstance(command, click.Group) and rest and rest[0] in command.summaries:
            command = command.get_command(None, rest[0])
        known = {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
        assert {word.partition("=")[0] for word in rest if word.startswith("--")} <= known, words


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\((docs/[^)#]*\.md)", PAGES[0].read_text()))
    assert linked == {str(page.relative_to(ROOT)) for page in PAGES[1:]}
