import os
import socket

import jax
import numpy as np
import pytest

from imp_jax import train, train_config, write_code
from imp_jax.cli import comparisons, runtime
from tests.helpers import finish, needs_kernel, nr_code, start


@pytest.mark.parametrize(
    "line",
    [
        "construct --n=8 --k=4 --method=nr --out=gs://bucket/a.json",
        "construct --n=8 --k=4 --list_size=1 --snr_db=0 --model=s3://bucket/run --out=a.json",
        "train --config=paper --workdir=gs://bucket/run",
        "convert hdfs://data/a.txt --out=a.json",
    ],
)
def test_a_url_is_refused_by_name(cli, line):
    status, _, error = cli(line)
    assert (status, os.listdir()) == (2, [])
    assert ":// is a URL" in error


def test_a_url_is_refused_in_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="gs:// is a URL"):
        write_code(nr_code(16, 8), "gs://bucket/a.json")
    with pytest.raises(ValueError, match="gs:// is a URL"):
        train(train_config("paper"), "gs://bucket/run")
    assert os.listdir() == []


def test_a_second_command_reuses_compiled_code_even_after_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JAX_LOG_COMPILES", "1")
    write_code(nr_code(32, 16), code := tmp_path / "a.json")
    line = ["evaluate", f"--code={code}", "--list_size=2", "--backend=lax", "--max_frames=100"]
    line += ["--snr_db=0", "--estimator=screened"]
    hit = "cache hit for 'jit_run'"
    assert hit not in finish(start(line))
    (entry,) = tmp_path.glob("imp-jax/jit_run-*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    assert "Error reading" not in finish(start(line))
    assert hit in finish(start([*line, "--snr_db=-1"]))


@pytest.fixture
def names(monkeypatch):
    known = {"node-1": ["127.0.1.1", "192.0.2.7"], "node-6": ["2001:db8::1"], "me": ["127.0.1.1"]}

    def resolve(host, *_, **__):
        if host not in known:
            raise socket.gaierror
        return [(0, 0, 0, "", (address, 0)) for address in known[host]]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)


@pytest.mark.parametrize(
    ("host", "bound"),
    [
        *((host, host) for host in ("127.0.0.1", "[::1]", "localhost")),
        ("node-1", "192.0.2.7"),
        ("node-6", "[2001:db8::1]"),
        ("me", "127.0.1.1"),
    ],
)
def test_process_0_listens_only_at_the_coordinators_address(names, host, bound):
    assert runtime.bind_address(f"{host}:9") == f"{bound}:9"


def test_a_clusters_coordinator_too_listens_only_at_its_address(cli, names, monkeypatch):
    def initialize(*_, coordinator_bind_address, **__):
        raise ValueError(coordinator_bind_address)

    monkeypatch.setattr(jax.distributed, "initialize", initialize)
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    job = {"JOB_ID": 1, "STEP_NODELIST": "node-[1-2]", "NTASKS": 2, "PROCID": 0, "LOCALID": 0}
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    line = "train --config=paper --workdir=w"
    assert "error: 192.0.2.7:" in cli(f"{line} --distributed")[2]
    hosts = "--coordinator=unknown:9 --num_processes=2 --process_id=0"
    assert "has no address" in cli(f"{line} {hosts}")[2]


def test_joining_hosts_takes_the_named_devices_and_no_cache(cli, monkeypatch):
    seen, settings = {}, {}

    def initialize(*_, **options):
        seen.update(options)
        raise ValueError("a mock")

    monkeypatch.setattr(jax.distributed, "initialize", initialize)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    hosts = "--coordinator=127.0.0.1:9 --num_processes=2 --process_id=1"
    assert "a mock" in cli(f"train --config=paper --workdir=w {hosts} --local_devices=2,3")[2]
    assert seen["local_device_ids"] == [2, 3]
    assert settings == {"jax_enable_preemption_service": False}


@pytest.mark.xdist_group("universal")
def test_check_passes(cli):
    status, text, _ = cli("check")
    assert (status, text.count("\nok ")) == (0, 4), text
    assert "frames/s" in text


@needs_kernel
@pytest.mark.xdist_group("universal")
def test_check_fails_on_a_device_that_rounds(cli, monkeypatch):
    def rounding(llr, *rest, backend, decode=comparisons.decode, **options):
        return decode(np.round(llr) if backend == "lax" else llr, *rest, backend=backend, **options)

    monkeypatch.setattr(comparisons, "decode", rounding)
    status, text, error = cli("check --parts=decoder")
    assert status == 1
    assert "MISMATCH decoder" in text
    assert "1 of the checks" in error
