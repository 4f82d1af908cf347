import re
import sys
import time

import numpy as np
import pytest

from experiments import accelerator
from experiments.speed import launches, trial
from tests.helpers import needs_kernel


@needs_kernel
@pytest.mark.xdist_group("cuda")
def test_the_trial_runs_small_on_a_cpu(tmp_path, emulated_gpu):
    accelerator.main([f"--out={tmp_path}", "--nobuild", "--small", "--parts=decisions,simulation"])
    text = (tmp_path / "trial.txt").read_text()
    assert re.search(r"machine: JAX \S+ with 1 x cpu", text)
    assert "cuda: 0 of 200 decisions differ; equal counts: [True, True]" in text
    assert re.search(r"screened, cuda: [\d,]+ frames/s, [\d.]+ times one core", text)
    assert text.endswith("3 of 3 parts passed\n")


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
