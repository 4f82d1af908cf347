"""Algorithm 1 with the universal network, after a classical order has frozen most bits."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.baselines import gaussian
from imp_jax.baselines.request import Request
from imp_jax.codes.polar import row_weights
from imp_jax.model import algorithm
from imp_jax.model.algorithm import Params
from imp_jax.model.network import IMP
from imp_jax.universal import features
from imp_jax.universal.config import UniversalConfig
from imp_jax.universal.features import Context


def network(config: UniversalConfig) -> IMP:
    width = config.width
    return IMP(
        d_loc=2 * width,
        d_type=4,
        widths=(width,) * config.layers,
        d_pool=8,
        mlp_widths=(3 * width, 3 * width // 2),
        v2c_mean=True,
        skip=True,
    )


def default_steps(n: int) -> int:
    """Enough that the start holds nearly every set that the teacher finds."""
    return round(1.2 * n**0.7)


def start_mask(request: Request, steps: int) -> np.ndarray:
    """The K + steps best bits by Gaussian approximation, with a bonus for heavy rows."""
    score = gaussian.log_means(request.n, request.snr_db) + 0.3 * row_weights(request.n)
    return np.argsort(np.argsort(-score, kind="stable")) < request.k + steps


def initial_params(network: IMP, key: jax.Array) -> Params:
    context = features.context(Request(2, 1, None, 1, 0.0))
    return network.init(key, features.graph(jnp.ones(2, bool), context))


@functools.partial(jax.jit, static_argnames="network")
def priorities(network: IMP, params: Params, mask: jax.Array, context: Context) -> jax.Array:
    """z [N, *batch]: above 0 at the bits that cost more FER than the worst one worth keeping."""
    return jnp.asarray(network.apply(params, features.graph(mask, context)))


@functools.partial(jax.jit, static_argnames="network")
def _rollout(network: IMP, params: Params, start: jax.Array, context: Context) -> jax.Array:
    priority = functools.partial(priorities, network, params, context=context)
    return algorithm.freeze_until(context.k.astype(jnp.int32), priority, start)


def design(network: IMP, params: Params, request: Request, steps: int) -> np.ndarray:
    start = start_mask(request, steps)
    return np.asarray(_rollout(network, params, start, features.context(request)))


def ranking(network: IMP, params: Params, request: Request) -> np.ndarray:
    """A score a bit, lowest at the network's K bits, and in the network's order on either side."""
    steps = default_steps(request.n)
    start, kept = start_mask(request, steps), design(network, params, request, steps)
    # The network has not learned to rate frozen bits, so ask it before it froze them.
    z = priorities(network, params, start, features.context(request))
    return np.argsort(np.lexsort((np.asarray(z), ~start, ~kept))).astype(float)
