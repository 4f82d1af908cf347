"""PPO on the paper's MDP, from `Environment` to a stored model and a comparison with 5G's order."""

import sys

import jax
import jax.numpy as jnp
import optax

import imp_jax

N, K, SNR_DB, EPISODES, ROUNDS, EPOCHS, CLIP = 16, 8, 1.0, 16, 30, 3, 0.2
env = imp_jax.Environment(N, list_size=2, reward_frames=500, estimator="at_risk", edges="none")
network, optimizer = imp_jax.IMP(widths=(16,), mlp_widths=(16,)), optax.adam(0.02)


def log_policy(params, state):
    priorities = network.apply(params, env.observe(state))
    return jax.nn.log_softmax(jnp.where(state.info_mask, priorities, -1e9))


def episode(params, key):
    def step(state, keys):
        action = jax.random.categorical(keys[0], log_p := log_policy(params, state))
        after = env.step(keys[1], state, action)
        return after, (state, action, log_p[action], after.reward)

    return jax.lax.scan(step, env.init(K, SNR_DB), jax.random.split(key, (N - K, 2)))[1]


def loss(params, state, action, old_log_p, advantage):
    ratio = jnp.exp(log_policy(params, state)[action] - old_log_p)
    return -jnp.minimum(ratio * advantage, ratio.clip(1 - CLIP, 1 + CLIP) * advantage)


def one_round(carry, key):
    *steps, rewards = jax.vmap(episode, (None, 0))(carry[0], jax.random.split(key, EPISODES))
    # Rewards sum to the fall in log2 FER. The other episodes are the baseline.
    advantage = jnp.zeros_like(rewards) + jax.nn.standardize(rewards.sum(axis=1))[:, None]
    losses = jax.vmap(jax.vmap(loss, (None, 0, 0, 0, 0)), (None, 0, 0, 0, 0))

    def epoch(_, carry):
        gradient = jax.grad(lambda params: losses(params, *steps, advantage).mean())(carry[0])
        change, opt_state = optimizer.update(gradient, carry[1])
        return optax.apply_updates(carry[0], change), opt_state

    return jax.lax.fori_loop(0, EPOCHS, epoch, carry), None


def main(folder: str) -> list:
    keys = jax.random.split(jax.random.key(0), 1 + ROUNDS)
    params = network.init(keys[0], env.observe(env.init(K, SNR_DB)))
    params, _ = jax.lax.scan(one_round, (params, optimizer.init(params)), keys[1:])[0]
    imp_jax.save_model(folder, params, network=network, learned_by="PPO")
    methods = ["nr", f"imp:{folder}"]
    return imp_jax.compare([(K, N)], methods, target_fer=1e-2, list_size=2, crc="none")


if __name__ == "__main__":
    print(*((x.code, x.snr_db) for x in main(sys.argv[1] if sys.argv[1:] else "runs/ppo")))
