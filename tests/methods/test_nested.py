import numpy as np
import pytest

from imp_jax import construct, estimate_fer, read_code
from imp_jax.analysis import beta_expansion, nr
from imp_jax.codes.request import Request, silent
from imp_jax.methods import classical
from imp_jax.methods.rivals import long_orders, nested
from imp_jax.methods.timed import Clock
from tests.helpers import CRC4, needs_kernel, nr_code
from tests.methods.test_simulated import interrupt_after


def beats(a, b):
    """The partial order: from the top digit down, a never has fewer ones so far."""
    return all((a >> shift).bit_count() >= (b >> shift).bit_count() for shift in range(5))


def test_next_bits_are_the_frozen_ones_that_no_other_beats():
    for k in range(32):
        frozen = beta_expansion.order(32)[: 32 - k].tolist()
        best = [b for b in sorted(frozen) if not any(beats(a, b) for a in frozen if a != b)]
        assert nested.next_bits(~np.isin(np.arange(32), frozen)) == best


@needs_kernel
@pytest.mark.filterwarnings("error")
def test_its_order_files_give_every_k_and_beat_5g(cli):
    line = "construct --method=nested --n=32 --list_size=8 --errors=256 --seconds=600"
    assert cli(f"{line} --target_fer=0.02 --out=order.json")[0] == 0
    order = read_code("order.json").provenance["order"]
    assert cli("convert order.json --out=order.pc")[0] == 0
    assert cli("convert order.json --out=order.csv --out_kind=sionna_order")[0] == 0
    for k in range(1, 32):
        for name in ("order.pc", "order.csv"):
            assert read_code(name, k=k).info == tuple(sorted(order[:k]))
    assert order != nr.order(32)[::-1].tolist()
    changed = [k for k in range(1, 32) if read_code("order.pc", k=k) != nr_code(32, k, None)]
    ratios = [
        estimate_fer(read_code("order.pc", k=k), snr_db, list_size=8).fer
        / estimate_fer(nr_code(32, k, None), snr_db, list_size=8).fer
        for k in changed
        for snr_db in [10 * np.log10(k / 32) + 3]
    ]
    assert np.prod(ratios) < 1


@needs_kernel
def test_ctrl_c_completes_the_order_with_5gs():
    with pytest.warns(UserWarning, match="nested stopped at K"):
        code = construct(64, method="nested", crc=CRC4, list_size=2, progress=interrupt_after(300))
    order, learnt = code.provenance["order"], code.provenance["learnt_up_to"]
    assert 4 < learnt < 32
    assert order[learnt:] == [bit for bit in nr.order(64)[::-1] if bit not in order[:learnt]]


@needs_kernel
def test_a_long_order_keeps_5gs_and_learns_what_its_guess_lacks(monkeypatch):
    assert construct(64, method="nested", extend="nr", list_size=8) == construct(
        64, 32, method="nr"
    )
    raced = []

    def race(self, field, *_):
        """As if bit 2000 were useless."""
        raced.append(len(field))
        costs = {x: own + (2000 in x) for x, own in field.items()}
        guess = next(x for x in field if {*x} == {*self.guess})
        return {x: costs[x] for x in (min(costs, key=costs.get), guess)}

    how = {"method": "nested", "extend": "nr", "list_size": 2, "crc": "nr11"}
    guess = construct(2048, **how, seconds=0.01).provenance["order"]
    monkeypatch.setattr(long_orders.Growth, "judged", race)
    order = np.array(construct(2048, **how, seconds=1e6).provenance["order"])
    assert sorted(order) == list(range(2048))
    np.testing.assert_array_equal(order[order < 1024][::-1], nr.order(1024))
    assert max(raced) > 4
    assert order.tolist().index(2000) > guess.index(2000)


@needs_kernel
def test_a_race_charges_a_weak_bit_and_keeps_the_guess():
    growth, order = long_orders.Growth(Request(64, 32, None, 2, 0.0), [], 0.05), nr.order(64)[::-1]
    good, growth.guess = (tuple(order[[*range(30), i]].tolist()) for i in (30, 63))
    costs = growth.judged({growth.guess: 0.0, good: 1.0}, good, -1.0, Clock(1e6, silent), 200)
    assert list(costs) == [good, growth.guess]
    assert 1 < costs[good] < 1.3
    # Bit 0 is a toss of a coin, which takes half of the list.
    assert costs[growth.guess] > long_orders.LOSS_WEIGHT * np.log(1.5)


def test_the_shipped_order_continues_5gs():
    order = np.array(read_code(classical.NR_EXTENDED).provenance["order"])
    assert sorted(order) == list(range(4096))
    np.testing.assert_array_equal(order[order < 1024][::-1], nr.order(1024))
    for size in ({"n": 1024, "k": 300}, {"message_bits": 40, "length": 100}):
        assert construct(**size, method="nr_extended") == construct(**size, method="nr")
    assert {*construct(2048, 700, method="nr_extended").info} == {*order[order < 2048][:700]}
    with pytest.raises(ValueError, match="4096"):
        construct(8192, 100, method="nr_extended")
