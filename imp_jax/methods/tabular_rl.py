"""Tabular reinforcement learning (Liao et al., arXiv 2009.09277), as we reconstruct it.

A maze decides bit by bit whether to freeze. Its state is (bit, frozen so far). An episode sends
one frame, and ends with reward -1 at the bit where the sent path drops off the list. SARSA(λ)
learns the action values. docs/methods.md says which details are ours.
"""

import contextlib
import itertools

import jax
import numpy as np
from scipy import ndimage

from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.codes.tables import Tables
from imp_jax.simulation import screening
from imp_jax.simulation.counting import Budget
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.timed import Clock, OutOfTime, TimedCounter

_SIDE_BY_SIDE = 500
_STEP_SIZE = 0.004
_LEARNING_SHARE = 0.75  # of the time; validation has the rest
_FREEZE, _KEEP = 0, 1
MAX_N = 2048


@jax.jit
def _at_risk(llr: jax.Array, info: jax.Array, snr_db: jax.Array) -> jax.Array:
    return screening.at_risk(llr, Tables(info), AWGN(snr_db), sc_only=False)


def drop_positions(llr: np.ndarray, info: np.ndarray, list_size: int) -> np.ndarray:
    """Where min-sum SCL loses the all-zero path, or N if never, for a mask [N, frames] a frame."""
    n, frames = llr.shape
    metric = np.full((frames, list_size), np.inf, np.float32)
    metric[:, 0] = 0
    sent, dropped = metric == 0, np.full(frames, n)
    rows, bits = np.arange(frames)[:, None], itertools.count()

    def visit(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal metric, sent
        if len(x) == 1:
            i = next(bits)
            if_one = np.where(info[i, :, None], metric + np.maximum(x[0], 0), np.inf)
            both = np.hstack([metric - np.minimum(x[0], 0), if_one])
            chosen = np.argsort(both, axis=1)[:, :list_size]
            bit, source = np.divmod(chosen, list_size)
            metric, sent = both[rows, chosen], sent[rows, source] & (bit == 0)
            dropped[~sent.any(axis=1) & (dropped == n)] = i
            return bit[None] == 1, source
        a, b = np.split(x, 2)
        left, first = visit(np.copysign(np.minimum(abs(a), abs(b)), a * b))
        a, b = a[:, rows, first], b[:, rows, first]
        right, second = visit(b + np.where(left, -a, a))
        return np.concatenate([left[:, rows, second] ^ right, right]), first[rows, second]

    visit(np.repeat(llr[..., None], list_size, axis=-1))
    return dropped


def _walk(
    q: np.ndarray, k: int, explore: np.ndarray, coins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """ε-greedy paths through the maze: the states and the actions, each [N, episodes]."""
    n, states, actions = len(q), np.zeros(explore.shape, int), np.zeros(explore.shape, int)
    frozen = np.zeros(explore.shape[1], int)
    for i in range(n):
        values = q[i, frozen]
        action = np.where(
            explore[i] | (values[:, 0] == values[:, 1]), coins[i], values.argmax(axis=1)
        )
        action = np.where(frozen == n - k, _KEEP, np.where(i - frozen == k, _FREEZE, action))
        states[i], actions[i] = frozen, action
        frozen = frozen + (action == _FREEZE)
    return states, actions


def _learn(
    q: np.ndarray,
    states: np.ndarray,
    actions: np.ndarray,
    dropped: np.ndarray,
    decay: float,
    kappa: float,
) -> None:
    """No state recurs in an episode, so λ-returns give exactly SARSA(λ)'s updates."""
    bit = np.arange(len(q))[:, None]
    alive = bit <= dropped
    values = q[bit, states, actions] * alive
    errors = np.vstack([values[1:], values[:1] * 0]) - (bit == dropped) - values
    for i in reversed(range(len(q) - 1)):
        errors[i] += decay * errors[i + 1]
    cells = np.ravel_multi_index((bit, states, actions), q.shape)[alive]
    visits, returns = (
        np.bincount(cells, x, q.size).reshape(q.shape) for x in (None, (errors + values)[alive])
    )
    # A bit is about as risky with one more or one fewer frozen bit before it.
    visits, returns = (
        ndimage.convolve1d(x, [kappa, 1, kappa], axis=1, output=float, mode="constant")
        for x in (visits, returns)
    )
    # As far as that many single steps would go.
    q += (1 - (1 - _STEP_SIZE) ** visits) * (returns / np.maximum(visits, 1e-12) - q)


def _greedy_set(q: np.ndarray, k: int) -> tuple[int, ...]:
    # Where it has learnt nothing, the walk freezes early bits first.
    _, actions = _walk(q, k, np.zeros((len(q), 1), bool), np.full((len(q), 1), _FREEZE))
    return tuple(np.flatnonzero(actions[:, 0] == _KEEP).tolist())


def _validated(counter: TimedCounter, sets: list[PolarCode]) -> PolarCode:
    """The set of lowest FER, as far as time allows. Each round keeps the better quarter."""
    for errors in (16, 64, 256, 1024):
        fers = {sets[0]: 1.0}
        try:
            for code in sets:
                fers[code] = counter.fer(code, Budget(errors, 10**7))
        except (OutOfTime, KeyboardInterrupt):
            return min(fers, key=fers.__getitem__)
        sets = sorted(fers, key=fers.__getitem__)[: max(2, len(sets) // 4)]
    return sets[0]


def tabular_rl(request: Request, *, episodes: int = 200_000) -> PolarCode:
    """Learns until `episodes` or the time ends, with schedules that follow whichever is first.

    The greedy set jumps about to the end, so like an IMP model it is chosen by validation FER.
    """
    n, k = limits.integer("N of tabular_rl", request.n, 2, MAX_N), request.k
    episodes = limits.integer("episodes", episodes, 1, 10**9)
    clock, rng = (
        Clock(request.seconds, request.progress),
        np.random.default_rng([request.seed, Stream.SEARCH]),
    )
    q, shape, done = np.zeros((n, n - k + 1, 2)), (n, min(_SIDE_BY_SIDE, episodes)), 0
    mean, deviation = request.channel.llr_moments()
    sets, share = [_greedy_set(q, k)], 0.0
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        while share < 1:
            epsilon = 0.5 * (2 / (5 * n)) ** share
            states, actions = _walk(q, k, rng.random(shape) < epsilon, rng.integers(2, size=shape))
            llr = mean + deviation * rng.standard_normal(shape, np.float32)
            info, dropped = actions == _KEEP, np.full(shape[1], n)
            risky = np.asarray(_at_risk(llr, info, request.snr_db))
            dropped[risky] = drop_positions(llr[:, risky], info[:, risky], request.list_size)
            _learn(q, states, actions, dropped, 0.8 + 0.1 * share, 1 - share)
            sets.append(_greedy_set(q, k))
            done += shape[1]
            clock.status = f"{done:,} episodes"
            share = clock.check(done / episodes * _LEARNING_SHARE) / _LEARNING_SHARE
    counter = TimedCounter(request, clock, sc_screen=True)
    best = _validated(counter, [request.code(info) for info in dict.fromkeys(reversed(sets))])
    return request.code(best.info, episodes=done, frames=done + counter.frames)
