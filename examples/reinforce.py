"""REINFORCE on the paper's MDP at N = 16, with four seeds in one vmapped program."""

import jax
import jax.numpy as jnp
import optax

import imp_jax

N, K, SNR_DB, EPISODES, UPDATES = 16, 8, 1.0, 16, 40
env = imp_jax.Environment(N, list_size=2, reward_frames=1000, estimator="at_risk")
optimizer = optax.adam(0.3)


def episode(logits: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Its return, and the log of its probability. The policy is one logit for each bit."""

    def step(state, key):
        act_key, noise_key = jax.random.split(key)
        log_p = jax.nn.log_softmax(jnp.where(state.info_mask, logits, -1e9))
        action = jax.random.categorical(act_key, log_p)
        state = env.step(noise_key, state, action)
        return state, (state.reward, log_p[action])

    _, (rewards, log_p) = jax.lax.scan(step, env.init(K, SNR_DB), jax.random.split(key, N - K))
    return rewards.sum(), log_p.sum()


def loss(logits: jax.Array, key: jax.Array) -> jax.Array:
    returns, log_p = jax.vmap(episode, (None, 0))(logits, jax.random.split(key, EPISODES))
    return -((returns - returns.mean()) * log_p).mean()


def train(seed: jax.Array) -> jax.Array:
    def update(carry, key):
        logits, opt_state = carry
        change, opt_state = optimizer.update(jax.grad(loss)(logits, key), opt_state)
        return (logits + change, opt_state), None

    start, keys = jnp.zeros(N), jax.random.split(jax.random.key(seed), UPDATES)
    return jax.lax.scan(update, (start, optimizer.init(start)), keys)[0][0]


def main() -> list[imp_jax.PolarCode]:
    logits = jax.jit(jax.vmap(train))(jnp.arange(4))
    return [imp_jax.PolarCode(N, row.argsort()[:K].tolist()) for row in logits]


if __name__ == "__main__":
    print(*(code.info for code in main()), sep="\n")
