import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import imp_jax
from experiments.speed import adaptive, peers
from imp_jax.simulation.estimate import FerEstimate, binomial

# 8 bits are fastest, but lose a tenth of random messages. Its MEM decoders do not run.
_AFF3CT = """
words = " ".join(sys.argv)
frames, bits = (int(sys.argv[sys.argv.index(x) + 1]) for x in ("-n", "-p"))
errors = frames // 10 if bits == 8 and "AZCW" not in words else frames // 1000
latency = bits + ("INTRA" in words) + ("SPC}" in words) - 2 * ("partial" in words)
print("# Es/N0 | Eb/N0 || FRA | BE | FE | BER | FER || SIM_THR | ET/RT")
if "MEM" not in words:
    print(f"  0.00 | 3.00 || {frames} | 99 | {errors} | 0 | 0 || 0.520 | 00h00'00")
    if "--sim-stats" in words:
        print(f"# Decoder | decode_siho | * || {frames} | 1 | 9 || 7 | 7 | 7 || {latency} | 1 | 99")
        print(f"# Channel |   add_noise | * || {frames} | 1 | 9 || 7 | 7 | 7 || 4.00 | 1 | 99")
"""
_CONTEST = """
bits, length, ratio, frames, fully = open(sys.argv[2]).read().split()
assert (bits, length, float(ratio), fully) == ("26", "64", 10, "1")
rows = ["0 3 500 30"] + ["1 0 500 2"] * (int(frames) - 1)
open(f"{sys.argv[4]}{bits}_{length}_{frames}", "w").write("\\n".join(rows))
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    run = peers._run
    # A mock's times are not scaled by how busy the machine is.
    monkeypatch.setattr(peers, "_run", lambda *x: (run(sys.executable, "-IS", *x)[0], 1))

    def written(source):
        (path := tmp_path / "peer.py").write_text(f"import sys\n{source}")
        return str(path)

    return written


@pytest.fixture(scope="module")
def code():
    return imp_jax.construct(64, 32, crc="nr6", method="nr")


def test_aff3cts_times_and_counts_are_read(program, code):
    peer = peers.Aff3ct(program(_AFF3CT), code, 4, 0.0)
    assert peer.timing(("-p", "16"), 3000) == pytest.approx((3000, 3, 16e-6, 4e-6, 50e-6))
    assert peer.timing(("-p", "8"), 3000, by_task=False) == pytest.approx((3000, 300, 0, 0, 50e-6))


@pytest.mark.parametrize(("fer", "bits"), [(1e-3, "16"), (0.07, "8")])
def test_the_fastest_variant_that_keeps_the_fer_is_chosen(program, code, fer, bits):
    variant = peers.Aff3ct(program(_AFF3CT), code, 4, 0.0).fastest_adaptive(fer, 10_000)
    assert " ".join(variant) == (
        f"-p {bits} --qnt-implem FAST --dec-polar-nodes {{R0,R0L,R1,REP,REPL,SPC_4}}"
        " --dec-type ASCL --dec-partial-adaptive"
    )


def test_a_peer_that_never_keeps_the_fer_is_refused(program, code):
    with pytest.raises(ValueError, match=r"near an FER of 1\.0e-05"):
        peers.Aff3ct(program(_AFF3CT), code, 4, 0.0).fastest_adaptive(1e-5, 10_000)


def test_the_contests_errors_are_wrong_messages_and_not_failed_crcs(program, code):
    timing = peers.contest_timing(program(_CONTEST), code, 10.0, 4)
    assert timing == pytest.approx((4, 1, 9e-6, 0, 0))


def test_another_program_is_refused(program, code):
    with pytest.raises(ValueError, match="is it AFF3CT 3"):
        peers.Aff3ct(program(""), code, 4, 0.0).fastest_variant()
    with pytest.raises(ValueError, match="is it the contest's"):
        peers.contest_timing(program(""), code, 0.0, 4)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 900), st.integers(2000, 10**8))
def test_plain_counting_needs_as_many_frames_as_it_took(errors, frames):
    assert adaptive.counted_frames(binomial(errors, frames)) == pytest.approx(frames, rel=1e-4)


def test_a_narrow_interval_is_worth_frames_by_its_inverse_square():
    weighted = FerEstimate(1000, 50, 1e-3, 0.98e-3, 1.02e-3)
    assert adaptive.counted_frames(weighted) == pytest.approx(1.96**2 / 1e-3 / 0.02**2, rel=0.02)


def test_the_drawn_rows_keep_the_sizes_whose_snrs_are_stored():
    sizes = [row[:2] for row in adaptive.drawn_rows()]
    assert sizes == [(2048, 769), (64, 13), (1024, 609), (2048, 1133)]


def test_a_peer_must_be_named():
    with pytest.raises(ValueError, match="--aff3ct or --contest"):
        adaptive.main([])
