"""Programs that follow the user docs of any release still run."""

import inspect
import pathlib
import re
import runpy

import pytest

import imp_jax
from imp_jax.cli import runtime
from tests.helpers import ROOT, needs_kernel
from tests.release import stored
from tests.test_docs import run_blocks

# The changelog has their upgrade step. The stored run `hindsight` sets them all.
REMOVED_FIELDS = {
    *("snr_stretch", "random_theta", "true_theta", "mask_drop"),
    *("longer_share", "v2c_scale", "v2c_noise", "mask_noise"),
}


@stored.each("names", "name")
def test_names_keep_their_arguments(release, entry):
    signature = inspect.signature(getattr(imp_jax, entry["name"]))
    assert list(signature.parameters)[: len(entry["positional"])] == entry["positional"]
    signature.bind(*entry["positional"], **dict.fromkeys(entry["keywords"]))


@stored.each("flags", "command")
def test_commands_keep_their_flags(release, entry, cli):
    status, text, _ = cli(f"{entry['command']} --help")
    assert status == 0
    assert set(entry["flags"]) <= set(re.findall(r"^  --(\w+)", text, re.M))


@stored.each("presets", "preset")
def test_presets_keep_their_fields(release, entry):
    start = {"init_model": "p64_k32_l4"} if entry["preset"] == "fine_tune" else {}
    config = imp_jax.train_config(entry["preset"], **start)
    assert set(entry["fields"]) - REMOVED_FIELDS <= set(config)


def _pages_to_run():
    """A page is left out while a later release or today's manual shows all of its programs."""
    for i, release in enumerate(stored.RELEASES):
        later = [x for name in stored.RELEASES[i + 1 :] for x in stored.entries(name, "programs")]
        for entry in stored.entries(release, "programs"):
            page, blocks = entry["page"], entry["blocks"]
            today = (ROOT / page).read_text() if (ROOT / page).exists() else ""
            copies = ["".join(text for _, text in x["blocks"]) for x in later if x["page"] == page]
            if not any(all(text in copy for _, text in blocks) for copy in (today, *copies)):
                yield pytest.param(page, blocks, id=f"{release}-{page}")


@needs_kernel
@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(("page", "blocks"), list(_pages_to_run()))
def test_the_programs_of_a_manual_run(cli, monkeypatch, page, blocks):
    if page.endswith(".md"):
        run_blocks(blocks, page, cli)
    else:
        ((_, text),), script = blocks, pathlib.Path(page).name
        pathlib.Path(script).write_text(text)
        monkeypatch.setattr("sys.argv", [script])
        runpy.run_path(script, run_name="__main__")


@stored.each("training", "line")
def test_training_commands_are_accepted(release, entry, cli, monkeypatch):
    """They take hours, so each stops once its config has been checked."""

    def stop(_):
        raise SystemExit(77)

    monkeypatch.setattr(runtime, "start_jax", stop)
    monkeypatch.chdir(ROOT)
    status, _, error = cli(entry["line"].replace("'", ""))
    assert status == 77, error
