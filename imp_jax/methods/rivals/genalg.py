"""The genetic algorithm of Elkelesh, Ebada, Cammerer and ten Brink (2019)."""

import contextlib
import heapq
import itertools

import numpy as np

from imp_jax.analysis import bhattacharyya, reed_muller
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.methods.timed import Clock, OutOfTime, timed_counter
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule

# The settings of section V of the IMP paper. Five parents make a generation of 20.
_PARENTS = 5
_FITNESS = Rule.until(errors=1000, frames=10**6)
_ROUGH = Rule.until(errors=64, frames=10**6)


def _first_generation(request: Request) -> list[np.ndarray]:
    snrs = np.clip(request.snr_db + np.linspace(-3, 5, 17), -limits.MAX_SNR_DB, limits.MAX_SNR_DB)
    orders = [
        bhattacharyya.order(request.n, AWGN(snr))
        for snr in snrs[np.argsort(abs(snrs - request.snr_db))]
    ]
    orders += [reed_muller.polar_order(order, request.k) for order in orders[::4]]
    return [request.most_reliable(order).info_mask for order in orders]


def _with_k_ones(rng: np.random.Generator, mask: np.ndarray, k: int) -> np.ndarray:
    surplus, mask = int(mask.sum()) - k, mask.copy()
    mask[rng.choice(np.flatnonzero(mask == (surplus > 0)), abs(surplus), replace=False)] ^= True
    return mask


def next_generation(rng: np.random.Generator, parents: list[np.ndarray]) -> list[np.ndarray]:
    """The parents, one swap mutation of each, and their pairwise half-and-half crossovers."""
    half, k, children = len(parents[0]) // 2, int(parents[0].sum()), []
    for parent in parents:
        children.append(parent.copy())
        children[-1][[rng.choice(np.flatnonzero(side)) for side in (parent, ~parent)]] ^= True
    for a, b in itertools.combinations(parents, 2):
        children.append(_with_k_ones(rng, np.concatenate([a[:half], b[half:]]), k))
    return parents + children


def _fitness(counter: Counter, code: PolarCode, bar: float) -> float:
    """The FER, found only roughly where that shows that the code cannot be a parent."""
    rough = counter.fer(code, _ROUGH)
    return rough if rough > 1.6 * bar else counter.fer(code, _FITNESS)


def genalg(request: Request, *, generations: int = 1000) -> PolarCode:
    """Stops after `generations` or at the time budget. All codes meet the same noise."""
    generations = limits.integer("generations", generations, 1, 10**6)
    clock, rng = Clock(request.seconds, request.progress), np.random.default_rng(request.seed)
    counter, population = timed_counter(request, clock, "sc"), _first_generation(request)
    fers: dict[bytes, float] = {}
    best, done = population[0], 0
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        while done < generations and request.k < request.n:
            distinct = {mask.tobytes(): mask for mask in population}
            for name, mask in distinct.items():
                if name not in fers:
                    bar = heapq.nsmallest(_PARENTS, [*fers.values(), *[1.0] * _PARENTS])[-1]
                    fers[name] = _fitness(counter, request.code(np.flatnonzero(mask)), bar)
                    best = mask if fers[name] < fers[best.tobytes()] else best
            ranked = [distinct[name] for name in sorted(distinct, key=fers.__getitem__)]
            population, done = next_generation(rng, ranked[:_PARENTS]), done + 1
            clock.status = f"generation {done}, FER {fers[best.tobytes()]:.2e}"
            clock.check(done / generations)
    return request.code(
        np.flatnonzero(best), generations=done, codes=len(fers), frames=counter.frames
    )
