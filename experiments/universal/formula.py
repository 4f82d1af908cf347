"""A formula in place of the universal network, to show what the network adds to its inputs.

usage:   python -m experiments.universal.formula --shards=DIR [--count=8]
example: python -m experiments.universal.formula --shards=runs/universal/lessons

It fits the formula's coefficients to the first shards of the universal model's own training data,
with the same loss. That fit alone errs badly on some cases, so it is blended with union bounds,
in the proportion that gives the lowest FER on development cases. The result goes to
experiments/universal/results/universal/formula.json.
"""

import itertools
import json
import pathlib
from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
import numpy as np
from scipy import optimize

from experiments.common import study
from experiments.universal import PUBLISHED, held_out
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.decoding.list import ListDecoder
from imp_jax.formats import files
from imp_jax.models.configs.supervised import UniversalConfig
from imp_jax.networks.graph import halves
from imp_jax.networks.savings import rollout
from imp_jax.networks.savings import universal as policy
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from imp_jax.training.supervised import examples, shards, update
from imp_jax.training.supervised.cases import LIST_SIZES

COEFFICIENTS = PUBLISHED / "universal" / "formula.json"
# Places among the network's inputs. Of a bit: its share of SC's bound, its weight over the least,
# its position, and the weak free bits before and after it. Of the case: log L and the CRC's length.
_SHARE, _WEIGHT, _POSITION, _BEFORE, _AFTER = 0, 1, 31, 10, 14
_LOG_L, _CRC = 2, 4
_SHAPE = (8, 3)
# The sum of the two union bounds, where SC's counts for less as the list grows.
_BOUNDS = np.zeros(_SHAPE)
_BOUNDS[0], _BOUNDS[[1, 7], 0] = (-2.5, -1.5, 0), 1
_SHARES_OF_FIT = (0.0, 0.25, 0.5, 0.75, 1.0)
_DEVELOPMENT_SEED, _LEAST_FER, _RULE = 5, 3e-3, Rule.until(600, 10**6)


class Formula(nn.Module):
    """log(exp(a · bit's inputs) + exp(b · light words' bound)): paths lost, and light codewords.

    Each of the eight coefficients is linear in log L and the CRC's length.
    """

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple) -> jax.Array:
        own, light = (halves(graph.nodes[key])[1] for key in ("feature", "light"))
        return _log_saving(
            self.param("a", nn.initializers.zeros, _SHAPE), own, light, graph.globals[0]
        )


def _log_saving(coefficients: Any, own: Any, light: Any, case: Any) -> jax.Array:
    decoder = jnp.stack([jnp.ones_like(case[..., 0]), case[..., _LOG_L], case[..., _CRC]], -1)
    a = jnp.moveaxis(decoder @ coefficients.T, -1, 0)
    log_share = 2 * jnp.sinh(own[..., _SHARE]) - 3  # undoes the input's scaling
    lost = a[0] + a[1] * log_share
    lost += sum(a[2 + j] * own[..., i] for j, i in enumerate((_WEIGHT, _POSITION, _BEFORE, _AFTER)))
    return jnp.logaddexp(lost, a[6] + a[7] * light)


def formula_code(request: Request, coefficients: Any = None) -> PolarCode:
    """The universal model's whole loop, with the formula as its network."""
    if coefficients is None:
        coefficients = json.loads(COEFFICIENTS.read_text())["coefficients"]
    params = {"params": {"a": np.float32(coefficients)}}
    steps = min(rollout.default_steps(request.n), request.n - request.k)
    savings = policy.supervised_savings(Formula(), params, request)
    return request.code(np.flatnonzero(policy.design(savings, request, steps).mask))


def fit(found: Sequence[examples.Example]) -> tuple[np.ndarray, float]:
    """The coefficients, and their mean loss."""

    def measured(x: examples.Example) -> examples.Example:
        inputs = x.inputs._replace(
            mask=x.at,
            bits=x.inputs.bits[x.at].astype(np.float32),
            log_light=x.inputs.log_light[x.at],
        )
        return x._replace(inputs=inputs)

    by_size = [
        [measured(x) for x in found if len(x.at) == size] for size in {len(x.at) for x in found}
    ]
    batches = [examples.stacked(group) for group in by_size]

    @jax.jit
    @jax.value_and_grad
    def loss(flat: jax.Array, batches: list[examples.Example]) -> jax.Array:
        total = jnp.float32(0)
        for x in batches:
            z = _log_saving(flat.reshape(_SHAPE), x.inputs.bits, x.inputs.log_light, x.inputs.case)
            total += update.cost_loss(z + x.inputs.log_unit, x).sum()
        return total / len(found)

    best = optimize.minimize(
        lambda flat: jax.tree.map(np.float64, loss(flat, batches)), _BOUNDS.ravel(), jac=True
    )
    return best.x.reshape(_SHAPE), float(best.fun)


_FLAGS = (
    Flag("shards", str, "The folder of shards. Missing ones are made."),
    Flag("count", int, "How many to fit to.", 8),
)


def mean_log_fers(candidates: Sequence[np.ndarray]) -> np.ndarray:
    """Of each set of coefficients, on cases of another seed than the held-out ones."""
    rng, logs = np.random.default_rng(_DEVELOPMENT_SEED), []
    for n, list_size in itertools.product((64, 256), LIST_SIZES * 2):
        request, fer = held_out.random_case(rng, n, list_size)
        request = held_out.at_fer(request, max(fer, _LEAST_FER))
        noise = Counter(request.link, ListDecoder(list_size), 0, Stream.VALIDATION, "sc")
        counts = [noise.count(formula_code(request, x), _RULE) for x in candidates]
        logs.append([np.log(x.errors / x.frames) for x in counts])
    return np.mean(logs, axis=0)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("shards",))
    runtime.start_jax()
    found = [
        example
        for shard in range(values.count)
        for case in shards.read_or_make(pathlib.Path(values.shards), UniversalConfig(), shard)[0]
        for example in examples.of_trajectory(case)
    ]
    fitted, loss = fit(found)
    blends = [share * fitted + (1 - share) * _BOUNDS for share in _SHARES_OF_FIT]
    coefficients = blends[best := int(mean_log_fers(blends).argmin())]
    record = {"format": 1, "shards": values.count, "states": len(found), "loss": round(loss, 4)}
    record["share_of_fit"] = _SHARES_OF_FIT[best]
    files.write_atomically(
        COEFFICIENTS, files.json_bytes(record | {"coefficients": coefficients.round(4).tolist()})
    )


if __name__ == "__main__":
    study.run(main)
