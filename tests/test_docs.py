"""Runs the manual's examples: `python` blocks, and `console` lines that start with `$ imp-jax`."""

import inspect
import pathlib
import pkgutil
import re
import textwrap

import pytest

import imp_jax
from imp_jax.models import catalog
from tests.helpers import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "BUILD.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
BLOCK = re.compile(r"^```(python|console|json)\n(.*?)^```", re.S | re.M)


def run_blocks(blocks, name, cli):
    names = {}
    for language, text in blocks:
        if language == "python":
            exec(compile(text, name, "exec"), names)
        elif language == "json":
            pathlib.Path("example.json").write_text(text)
            assert imp_jax.read_code("example.json").k
        else:
            for line in re.findall(r"^\$ imp-jax (.*)", text, re.M):
                status, _, error = cli(line)
                assert status == 0, error


# One worker compiles for these pages and for those of the last release.
@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_examples_run(page, cli):
    run_blocks(BLOCK.findall(page.read_text()), page.name, cli)


@pytest.mark.parametrize(
    "page",
    [*PAGES, *sorted(ROOT.glob("experiments/*/README.md"))],
    ids=lambda p: str(p.relative_to(ROOT)),
)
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


def signatures():
    lines = []
    for name in imp_jax.__all__:
        own = inspect.signature(getattr(imp_jax, name)).parameters.values()
        bare = [x.replace(annotation=x.empty) for x in own if x.name not in ("parent", "name")]
        text = f"{name}{inspect.Signature(bare)}".replace("Ellipsis", "...")
        lines += textwrap.wrap(text, 110, subsequent_indent=" " * 4)
    return "\n".join(lines)


def model_rows():
    rows = []
    for name in catalog.shipped_names():
        record, config = catalog.read_record(name)
        run, (first, *more) = record["training"], config.trained_on()
        codes = (
            f"{len(more) + 1} sizes, N = {first.split()[0][2:]} to {config.longest}"
            if more
            else first
        )
        ratio = f"{run['validation_fer_ratio']:.2f}" if "validation_fer_ratio" in run else ""
        cost = config.effort(run), f"{run['seconds'] / 60:.0f}", ratio
        rows.append(
            f"| `{name}` | {catalog.learned_by(config, run)} | {codes} | {' | '.join(cost)} |"
        )
    return "\n".join(rows)


def test_the_signatures_and_the_table_of_models_are_current():
    assert signatures() in (ROOT / "docs/api.md").read_text()
    assert model_rows() in (ROOT / "docs/models.md").read_text()


def test_the_citation_has_this_version():
    assert f"\nversion: {imp_jax.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_papers_algorithms_lead_to_functions():
    names = re.findall(r"`(\w+(?:\.\w+){2,})`", (ROOT / "docs/contributing.md").read_text())
    assert len(names) >= 10
    assert all(callable(pkgutil.resolve_name(f"imp_jax.{name}")) for name in names)
