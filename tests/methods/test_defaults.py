"""What `construct` chooses when it is not told, and far outside the network's training."""

import jax
import numpy as np
import pytest

from imp_jax import construct, estimate_fer
from imp_jax.analysis import gaussian
from imp_jax.analysis.union import union_bound
from imp_jax.codes.crc import crc_bits, parse_crc
from tests.helpers import needs_kernel

pytestmark = pytest.mark.xdist_group("universal")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [{"n": 64, "k": 32}, {"message_bits": 20, "length": 50}])
@pytest.mark.parametrize(
    ("link", "method"),
    [
        ({"channel": "bec", "probability": 0.3}, "bhattacharyya"),
        ({"channel": "bsc", "probability": 0.05}, "tal_vardy"),
        ({"channel": "rayleigh", "snr_db": 2.0}, "tal_vardy"),
    ],
)
def test_off_awgn_the_default_follows_the_real_channel(size, link, method):
    code = construct(**size, **link, list_size=2)
    assert (code.label, code) == (method, construct(**size, **link, method=method))


@pytest.mark.filterwarnings("error")
def test_on_qam_with_a_short_crc_and_a_list_the_default_is_the_network():
    case = {"crc": "4:0x3", "list_size": 8, "modulation": "16qam", "snr_db": 7.5}
    assert construct(64, 32, **case).label == "universal"
    for other in ({"crc": "nr11"}, {"list_size": 2}, {"channel": "rayleigh"}, {"length": 60}):
        assert construct(64, 32, **case | other).label == "tal_vardy"


def test_an_option_of_the_network_still_asks_for_it():
    with pytest.warns(UserWarning, match="saw only AWGN"):
        code = construct(64, 32, list_size=8, channel="bec", probability=0.3, steps=4)
    assert code.label == "universal"


@needs_kernel
@pytest.mark.filterwarnings("ignore:model .* is outside")
@pytest.mark.parametrize("method", ["universal", "imp"])
def test_an_snr_at_which_no_code_works_still_gives_a_good_code(method):
    case = {"crc": "nr11", "list_size": 8}
    codes = (
        construct(64, 46, **case, snr_db=-14, method=method),
        construct(64, 46, **case, method="nr"),
    )
    ours, theirs = (estimate_fer(x, 1.3, list_size=8) for x in codes)
    assert ours.fer < 1.2 * theirs.fer


@pytest.mark.filterwarnings("ignore:model .* is outside")
@pytest.mark.parametrize("method", ["universal", "imp"])
def test_far_below_the_fers_of_training_the_floor_is_no_higher_than_gaussians(method):
    case = {"crc": "nr6", "list_size": 8, "snr_db": 6.45}
    ours, theirs = (construct(64, 40, **case, method=x) for x in (method, "ga"))
    assert union_bound(ours, 6.45) <= union_bound(theirs, 6.45)


@needs_kernel
@pytest.mark.filterwarnings("ignore:model .* is outside")
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("method", ["universal", "imp"])
def test_a_network_serves_any_request_with_a_code_about_as_good_as_5gs(method, seed):
    rng = np.random.default_rng(seed)
    crc, size = rng.choice(["none", "nr6", "nr11", "nr24c"]), int(rng.choice([1, 3, 8, 64]))
    k = int(rng.integers(crc_bits(parse_crc(crc)) + 1, 64))
    snr_db = gaussian.snr_for_sc_bound(64, k, 0.2)
    ours, theirs = (
        estimate_fer(code, snr_db, list_size=size, max_frames=20_000)
        for code in (
            construct(64, k, crc=crc, list_size=size, snr_db=snr_db, method=x)
            for x in (method, "nr")
        )
    )
    assert ours.fer_low <= 1.15 * theirs.fer_high


@pytest.mark.parametrize("method", ["universal", "imp"])
def test_it_constructs_with_64_bit_numbers_on(method):
    case = {"crc": "4:0x3", "list_size": 8, "snr_db": 1.0, "method": method}
    with jax.enable_x64():
        wide = construct(64, 32, **case)
    assert wide == construct(64, 32, **case)
