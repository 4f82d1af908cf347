import tracemalloc

import numpy as np
import pytest

from imp_jax import PolarCode, construct, least_weight
from imp_jax.analysis import beam, spectrum


def test_slices_change_no_word(monkeypatch):
    code = construct(64, 30, crc="nr6", method="nr", length=50)
    whole = spectrum.light_words(code, 100)
    monkeypatch.setattr(beam, "_SLICE", 300)
    for ours, theirs in zip(spectrum.light_words(code, 100), whole, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_the_longest_code_has_its_weight_and_takes_three_bytes_a_bit(monkeypatch):
    monkeypatch.setattr(beam, "_SLICE", 1 << 14)
    n, paths = 16384, 512
    code = PolarCode(n, [n - 1, *(n - 1 - (1 << i) for i in range(14))])
    tracemalloc.start()
    least = least_weight(code, paths=paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert least.weight == n // 2
    assert least_weight(PolarCode(n, [n - 1])) == (n, 1, n, True)
    assert peak < 3 * n * paths


@pytest.mark.parametrize(("n", "most"), [(16384, 1 << 16), (32, 1 << 22)])
def test_a_list_past_the_limit_is_refused(n, most):
    with pytest.raises(ValueError, match=f"from 2 to {most}"):
        least_weight(PolarCode(n, [n - 1]), paths=most + 1)


def test_inspect_checks_its_plot_before_its_search(cli, monkeypatch):
    cli("construct --n=16 --k=8 --method=nr --out=a.json")
    monkeypatch.delattr(spectrum, "least_weight")
    assert "a plot's ending" in cli("inspect a.json --plot=a.jpg")[2]
