"""No default, fallback or fixed order is far worse than Gaussian approximation.

SC's union bound scans many sizes, patterns and links, and simulation judges the worst of them.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import pytest

from imp_jax import PolarCode, construct, design, estimate_fer
from imp_jax.analysis import patterns
from imp_jax.codes.channel import stand_in
from imp_jax.links.catalog import link_of
from imp_jax.methods.design import classical, contest
from imp_jax.methods.design.problem import checked
from tests.helpers import needs_kernel

pytestmark = pytest.mark.xdist_group("scan")
LINKS = (
    {"modulation": "qpsk"},
    {"modulation": "64qam"},
    {"channel": "rayleigh"},
    {"channel": "rayleigh", "modulation": "16qam"},
    {"channel": "block_rayleigh", "blocks": 8},
)
# 5G's own order has up to four times the bound. The faults that this guards against had 30 to 400.
MOST = 5


class Pair(NamedTuple):
    ratio: float  # of the bounds
    code: PolarCode
    best: PolarCode
    snr_db: float


def sizes(seed, count, most=4096):
    """Message bits and lengths. Every other one is punctured near the largest N."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        least, rates = (most / 4, (0.1, 0.42)) if i % 2 else (40, (0.05, 0.7))
        length = round(math.exp(rng.uniform(math.log(least), math.log(most))))
        yield {"message_bits": max(1, int(length * rng.uniform(*rates))), "length": length}


def with_own_pattern(size, rng):
    """One of those that `design` tries, which puncture or shorten in other orders than 5G's."""
    options = patterns.candidates(size["message_bits"] + 11, size["length"], 4096)
    if len((own := options[rng.integers(len(options))]).sent) >= own.n:
        return size
    punctured = tuple(np.flatnonzero(own.copies == 0).tolist())
    return size | {"n": own.n, "punctured": punctured, "shortened": own.shortened}


@functools.cache
def _yardstick(on, **size):
    """Gaussian approximation's code, and the SNR at which its bound is 0.03."""
    plain = construct(**size, crc="nr11", method="ga", snr_db=0)
    snr_db = patterns.sc_snr_db(plain.pattern or patterns.plain(plain.n), plain.k, 0.03, on)
    return construct(**size, crc="nr11", method="ga", snr_db=snr_db, channel=on), snr_db


def paired(build, size, link=()):
    on = link_of(**{"channel": "awgn"} | dict(link))
    best, snr_db = _yardstick(on, **size)
    code = build(snr_db)
    ours, least = (patterns.log_sc_bound_of(x, stand_in(on.at(snr_db))) for x in (code, best))
    return Pair(math.exp(ours - least), code, best, snr_db)


def assert_close(pairs, most, simulated=0):
    pairs = sorted(pairs, key=lambda x: -x.ratio)
    assert pairs[0].ratio < most, pairs[0]
    for pair in pairs[:simulated]:
        how = {"list_size": 4, "min_errors": 40, "estimator": "two_stage"}
        ours, best = (estimate_fer(x, pair.snr_db - 0.3, **how) for x in (pair.code, pair.best))
        assert ours.fer_low < most * best.fer_high, pair


@needs_kernel
@pytest.mark.parametrize("method", [None, "nr", "nr_extended", "beta", "bhattacharyya"])
def test_orders_under_any_pattern(method):
    rng, pairs = np.random.default_rng(0), []
    scanned = [*sizes(1, 12, 1024 if method == "nr" else 4096)]
    scanned += [{"message_bits": 1408, "length": 3300}] * (method != "nr")
    for size in scanned + [with_own_pattern(x, rng) for x in scanned]:
        if method or size["length"].bit_count() > 1:  # The network has a test of its own.
            how = size | {"crc": "nr11", "method": method}
            pairs.append(paired(lambda x, how=how: construct(**how, snr_db=x), size))
    assert_close(pairs, MOST, simulated=2)


@pytest.mark.parametrize("method", ["nr_extended", "beta", "rm", "pac", "dynamic_rm"])
def test_every_fixed_order_freezes_the_early_bits_that_5g_does(method):
    # TS 38.212, section 5.4.1.1, with E at least 3N / 4: the first 3N / 4 - E / 2.
    assert construct(k=700, length=1650, method=method).info[0] >= 3 * 2048 / 4 - 1650 / 2


@pytest.mark.parametrize("link", LINKS, ids=lambda x: ":".join(map(str, x.values())))
def test_defaults_on_other_links(link):
    def fallback(size):
        how = size | link | {"crc": "nr11", "list_size": 8, "seconds": 0}
        return paired(lambda x: classical.fallback(checked(**how, snr_db=x)[0]), size, link)

    assert_close(map(fallback, sizes(2, 3)), 2.5)
    size = {"message_bits": 30, "length": 100}
    default = paired(lambda x: construct(**size, **link, crc="nr11", snr_db=x), size, link)
    assert_close([default], 2.5)


@needs_kernel
def test_where_errors_are_too_rare_to_count_the_fallback_knows_the_puncturing(monkeypatch):
    size, link = {"message_bits": 1408, "length": 3300}, {"modulation": "qpsk"}
    monkeypatch.setattr(contest, "snr_for", lambda *_: 1.0)
    monkeypatch.setattr(contest, "speed", lambda *_: 1000)
    code = design(**size, **link, list_size=8, target_fer=1e-3)
    pair = paired(lambda _: code, size, link)
    assert "too rare" in code.provenance["kept_classical"]
    # Each bit of QPSK has the channel of BPSK at half the SNR.
    assert_close([pair._replace(snr_db=pair.snr_db - 10 * math.log10(2))], 2.5, simulated=1)


def test_only_a_size_that_5g_lacks_drops_a_rival(monkeypatch):
    problem = checked(8, 40, list_size=8, snr_db=0)[0]
    assert [x.label for x in classical.codes(problem, problem.crc, 0)][:3] == ["ga", "nr", "rm"]
    assert not classical.chain(problem, problem.crc)

    def broken(*_):
        raise ValueError("a fault")

    monkeypatch.setattr("imp_jax.analysis.reed_muller.order", broken)
    with pytest.raises(ValueError, match="a fault"):
        classical.codes(problem, problem.crc, 0)
