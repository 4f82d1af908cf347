"""What release 86ef26f alone stored."""

import pathlib

import imp_jax
from imp_jax.training.supervised import shards

RELEASE = "86ef26f"


def test_a_code_keeps_its_label_and_provenance(released_files):
    code = imp_jax.read_code("design.json")
    assert (code.label, code.crc) == ("design_searched", None)
    assert code.provenance["report"]["codes"]["nr_uplink"]["errors"] == 600


def test_constraints_and_nested_orders_open(released_files):
    assert imp_jax.read_code("pac.mpec") == imp_jax.read_code("pac.json")
    imp_jax.write_code(imp_jax.read_code("nested.json"), "again.pc")
    for k in range(2, 15):
        assert imp_jax.read_code("again.pc", k=k) == imp_jax.read_code("nested.pc", k=k)


def test_the_teachers_shards_open(released_files):
    found, _ = shards.read(pathlib.Path("designer/lessons/0.npz"))
    assert (len(found), sum(len(x.states) for x in found)) == (24, 162)
    assert {x.request.precoded for x in found} == {False, True}
    assert any(x.request.pattern.shortened for x in found)
