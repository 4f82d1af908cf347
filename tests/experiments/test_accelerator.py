import re
import sys
import time

import jax
import numpy as np
import pytest

from experiments import accelerator
from experiments.speed import launches, trial
from imp_jax.training import presets
from tests.helpers import needs_kernel


@needs_kernel
@pytest.mark.xdist_group("cuda")
def test_the_trial_runs_small_on_a_cpu(tmp_path, emulated_gpu):
    accelerator.main([f"--out={tmp_path}", "--nobuild", "--small", "--parts=decisions,simulation"])
    text = (tmp_path / "trial.txt").read_text()
    assert re.search(r"machine: JAX \S+ with 1 x cpu", text)
    assert "cuda: 0 of 200 decisions differ; equal counts: [True, True]" in text
    assert re.search(r"screened, cuda: [\d,]+ frames/s, [\d.]+ times one core", text)
    assert "not run: check, sanitizer, races, launches, decoding, many_codes" in text
    assert text.endswith("2 of 2 parts passed\n")


@needs_kernel
@pytest.mark.xdist_group("cuda")
@pytest.mark.parametrize(
    ("part", "says"),
    [
        ("decoding", "cuda: "),
        ("tiles", "warps: "),
        ("launches", "launches and"),
        ("one_code", "validation FER"),
        ("many_codes", "validation FER"),
    ],
)
def test_its_other_parts_run(emulated_gpu, capsys, monkeypatch, part, says):
    monkeypatch.setenv("IMP_JAX_THREADS", "1")
    trial.main([part, "--small"])
    assert says in capsys.readouterr().out


def test_a_machine_with_no_accelerator_fails(tmp_path):
    with pytest.raises(SystemExit, match="1"):
        accelerator.main([f"--out={tmp_path}", "--nobuild"])
    text = (tmp_path / "trial.txt").read_text()
    assert "no GPU or TPU" in text
    assert "passed" not in text


@pytest.mark.parametrize("part", ["sanitizer", "races"])
def test_a_part_that_cannot_run_does_not_pass(part):
    with pytest.raises(ValueError, match="not run"):
        trial.main([part, "--small"])


@pytest.mark.parametrize("part", ["decoding", "simulation"])
def test_the_kernels_speeds_are_out_before_lax_compiles(part, monkeypatch, capsys):
    def work(*arguments, backend=None, estimator=None):
        if "lax" in (backend, *arguments[2:]):
            raise TimeoutError

    monkeypatch.setenv("IMP_JAX_THREADS", "1")
    monkeypatch.setattr(trial, "_backends", lambda: ["native", "cuda", "lax"])
    for name in ("decoded", "counted"):
        monkeypatch.setattr(trial._Case, name, work)
    with pytest.raises(TimeoutError):
        trial.main([part, "--small"])
    assert re.search(r"cuda: [\d,]+ frames/s, [\d.]+ times one core\n$", capsys.readouterr().out)


def test_missing_packages_are_named_at_once(tmp_path, monkeypatch):
    (tmp_path / "pyproject.toml").write_text('project.dependencies = ["jax>=1", "no-such-one==2"]')
    monkeypatch.setattr(accelerator, "ROOT", tmp_path)
    monkeypatch.setattr(accelerator, "_SETUPTOOLS", 999)
    with pytest.raises(ValueError, match=r"pip install no-such-one 'setuptools>=999'$"):
        accelerator.main([f"--out={tmp_path}"])


def test_a_part_that_hangs_is_stopped_and_keeps_what_it_said():
    lines, program = [], "print('so far'); import time; time.sleep(600)"
    assert not accelerator._run(
        "x", [sys.executable, "-c", program], time.monotonic() + 2, lines.append
    )
    assert lines == ["x: so far", "x: FAILED, out of time"]


def test_launches_follow_loops_and_the_masks_branches():
    hlo = """
%yes (p: f32[]) -> f32[] {
  %a = f32[] fusion(%p), kind=kLoop
  ROOT %b = f32[] copy(%a)
}
%no (p: f32[]) -> f32[] {
  ROOT %p = f32[] parameter(0)
}
%body (p: f32[]) -> f32[] {
  ROOT %c = f32[] conditional(%p), true_computation=%yes, false_computation=%no, op="node_of_2/cond"
}
ENTRY %main (p: f32[]) -> f32[] {
  ROOT %w = f32[] while(%p), body=%body, backend_config={"known_trip_count":{"n":"2"}}
}
"""
    assert launches.count(hlo, np.array([0, 0, 0, 1], bool)).tolist() == [2, 2]
    assert launches.count(hlo, np.array([0, 1, 0, 1], bool)).tolist() == [4, 2]
    assert launches.count(hlo).tolist() == [4, 2]


@pytest.mark.slow
def test_a_deeper_network_has_more_launches_in_an_update():
    def launches_with(widths):
        code = {"lengths": (8,), "crcs": ("none",), "batch_sizes": (2,), "optimizer": "adam"}
        config = presets.preset("dqn_general", network=f"IMP(widths={widths})", **code)
        return launches.of_update(config, jax.devices()[0])

    assert 20 < launches_with((4,)) < launches_with((4, 4))
