"""5G's chains against robmaunder/polar-3gpp-matlab: see experiments/estimators/yardsticks.md."""

import csv

import jax
import numpy as np
import pytest

from imp_jax import construct, encode, estimate_fer, receive, transmit
from tests.helpers import needs_kernel

pytestmark = needs_kernel
STEP_DB, FRAMES = 0.1, 50_000


def published(reference_data, chain, wanted):
    """Each code with the SNR at which its FER of 1e-3 was really measured."""
    text = (reference_data / f"studies/nr_{chain}_required_snr.csv").read_text()
    for row in csv.DictReader(text.splitlines()):
        size = {name: int(row[name]) for name in ("message_bits", "length")}
        if row["list_size"] == "8" and wanted(*size.values()):
            yield construct(method=f"nr_{chain}", **size), float(row["esn0_bpsk_db"]) - STEP_DB


def test_the_uplink_has_the_published_fer_one_step_lower(reference_data):
    cases = published(reference_data, "uplink", lambda a, e: 20 <= a <= 40 and e == 54)
    fers = [
        estimate_fer(*case, list_size=8, min_errors=150, seed=i).fer for i, case in enumerate(cases)
    ]
    assert len(fers) >= 8
    assert np.mean(fers) == pytest.approx(1e-3, rel=0.12)


def test_the_shortest_downlink_has_it_once_a_failed_crc_counts_too(reference_data):
    ((code, snr_db),) = published(reference_data, "downlink", lambda *size: size == (12, 108))

    @jax.jit
    def errors(key):
        keys = jax.random.split(key)
        message = jax.random.bernoulli(keys[0], shape=(FRAMES, 12))
        llr = transmit(keys[1], encode(message, code), snr_db)
        found, crc_ok = receive(llr, code, list_size=8)
        wrong = (found != message).any(axis=1)
        return wrong.sum(), (wrong | ~crc_ok).sum()

    wrong, lost = np.sum([errors(jax.random.key(i)) for i in range(4)], axis=0)
    assert lost / (4 * FRAMES) == pytest.approx(1e-3, rel=0.25)
    assert wrong < 0.9 * lost
