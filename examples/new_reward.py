"""A reward and a graph of your own, for the paper's network and any preset of deep Q-learning."""

import sys

import jax.numpy as jnp

import imp_jax


class AvoidsLastBit(imp_jax.Environment):
    """It also pays for freezing the last bit, as if the hardware could not carry it."""

    def rewards(self, key, state, actions):
        return super().rewards(key, state, actions) + 5.0 * (actions == self.n - 1)


def without_c2c(info_mask, snr_db, theta):
    """The PCCMP graph, less its edges between check nodes. Those come last."""
    graph, n = imp_jax.pccmp_graph(info_mask, snr_db, theta, edges="sparse"), len(info_mask)
    kept = {name: getattr(graph, name)[: 1 - n] for name in ("edges", "senders", "receivers")}
    return graph._replace(**kept, n_edge=jnp.array([len(kept["edges"])]))


def main(workdir: str) -> imp_jax.PolarCode:
    code = {"n": 8, "k": 4, "crc": "none", "list_size": 1}
    own = {"environment": AvoidsLastBit, "graph": without_c2c, "network": imp_jax.IMP(widths=(16,))}
    short = {"actions": 5, "iterations": 30, "validate_every": 30, "learning_rate": 1e-2}
    config = imp_jax.train_config("dqn", **code, **own, **short, snr_min=0.0, snr_max=0.0)
    return imp_jax.construct(**code, snr_db=0.0, model=imp_jax.train(config, workdir))


if __name__ == "__main__":
    print(main(sys.argv[1] if sys.argv[1:] else "runs/new_reward").info)
