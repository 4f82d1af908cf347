"""What `construct` chooses when it is not told, and far outside the network's training."""

import jax
import pytest

from imp_jax import construct, estimate_fer
from imp_jax.analysis.union import union_bound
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
def test_an_snr_at_which_no_code_works_still_gives_a_good_code():
    case = {"crc": "nr11", "list_size": 8}
    codes = construct(64, 46, **case, snr_db=-14), construct(64, 46, **case, method="nr")
    ours, theirs = (estimate_fer(x, 1.3, list_size=8) for x in codes)
    assert ours.fer < 1.2 * theirs.fer


@pytest.mark.filterwarnings("ignore:model .* is outside")
def test_far_below_the_fers_of_training_it_has_no_higher_floor_than_gaussian_approximation():
    case = {"crc": "nr6", "list_size": 8, "snr_db": 6.45}
    ours, theirs = (construct(64, 40, **case, method=x) for x in (None, "ga"))
    assert union_bound(ours, 6.45) <= union_bound(theirs, 6.45)


def test_it_constructs_with_64_bit_numbers_on():
    case = {"crc": "4:0x3", "list_size": 8, "snr_db": 1.0}
    with jax.enable_x64():
        wide = construct(64, 32, **case)
    assert wide == construct(64, 32, **case)
