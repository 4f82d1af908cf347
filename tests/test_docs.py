"""Runs the manual's examples: `python` blocks, and `console` lines that start with `$ imp-jax`."""

import pathlib
import pkgutil
import re

import pytest

import imp_jax
from tests.helpers import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "BUILD.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
BLOCK = re.compile(r"^```(python|console|json)\n(.*?)^```", re.S | re.M)


def run_examples(page, cli):
    """Returns how many blocks the page has."""
    names, blocks = {}, BLOCK.findall(page.read_text())
    for language, text in blocks:
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "json":
            pathlib.Path("example.json").write_text(text)
            assert imp_jax.read_code("example.json").k
        else:
            for line in re.findall(r"^\$ imp-jax (.*)", text, re.M):
                status, _, error = cli(line)
                assert status == 0, error
    return len(blocks)


# One worker compiles for these pages and for those of the last release.
@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples_run(page, cli):
    assert run_examples(page, cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/api.md").read_text()
    assert all(f"`{name}`" in manual and getattr(imp_jax, name).__doc__ for name in imp_jax.__all__)


def test_the_papers_algorithms_lead_to_functions():
    names = re.findall(r"`(\w+(?:\.\w+){2,})`", (ROOT / "docs/extending.md").read_text())
    assert len(names) >= 10
    assert all(callable(pkgutil.resolve_name(f"imp_jax.{name}")) for name in names)
