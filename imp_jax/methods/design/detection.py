"""`design` within limits of error detection: the CRC, the code and the threshold together."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design import classical, contest, proposals, stages
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.proposals import Proposal
from imp_jax.methods.design.search import Search
from imp_jax.methods.design.thresholds import Limits, TooRare, Tuned, Tuner, crc_alarms, true_norm
from imp_jax.methods.timed import Clock, OutOfTime
from imp_jax.models.models import Model
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.noise import Stream, substream

_CRCS = [parse_crc(x) for x in ("3:0x3", "nr6", "8:0x9B", "nr11", "nr16", "nr24c", "32:0x04C11DB7")]
# With rejections, the FER is about so many times that of the same code without them.
_REJECTIONS = 4
# The errors of one comparison. Its true chances, noise and symbols cost more than as much again.
_LEAST_ERRORS, _MOST_ERRORS, _WITH_NOISE = 60, 500, 2.4
# In comparisons: all before the search, each finalist's threshold, and the confirmation.
_CHOOSING, _FINAL, _CONFIRMING = 7, 2, 4
# Shares of the time: for all of those, and for counting 5G's undetected errors.
_COMPARING, _RIVAL = 0.75, 0.1
_RIVAL_ERRORS, _HOPELESS_FER = 40_000, 0.9


def _moved(problem: Problem, snr_db: float, measure: Callable[[float], float]) -> float:
    """To where `measure` gives about the target FER, if there is one."""
    for _ in range(6 * bool(problem.target_fer)):
        assert problem.target_fer
        fer = measure(snr_db)
        snr_db = problem.moved(snr_db, fer, problem.target_fer) + 0.5 * (fer > 0.5)
        if abs(math.log(fer / problem.target_fer)) < 0.5:
            break
    return snr_db


def limits_of(problem: Problem, code: PolarCode, snr_db: float, seconds: float) -> Limits:
    """The rates of a code with a CRC under plain list decoding. Few events give a lower one."""
    clock, seen = (
        Clock(seconds, lambda *_: problem.progress(0, f"measuring {code.label}")),
        [Counts()],
    )

    def counter(snr_db: float, tick: Any) -> Counter:
        return problem.counter(snr_db, substream(Stream.SEARCH, 3), tick=tick)

    def fer(snr_db: float) -> float:
        counts = counter(snr_db, lambda: None).run(
            code, Rule.until(50, round(50 / (problem.target_fer or 1)))
        )
        return max(counts.errors, 0.5) / counts.frames

    own = counter(_moved(problem, snr_db, fer), lambda: seen[-1].frames and clock.check())
    with contextlib.suppress(OutOfTime):
        own.run(code, Rule.until(_RIVAL_ERRORS, 10**12), progress=seen.append)
    counts, alarms = seen[-1], crc_alarms(code, problem.list_size)
    # A block in error passes its CRC at least as often as noise does.
    share = (counts.undetected - counts.undetected**0.5) / max(counts.errors, 1)
    share = max(share, alarms ** (1 / code.blocks))
    return Limits(share * (problem.target_fer or max(counts.errors, 0.5) / counts.frames), alarms)


def _crcs(problem: Problem, limits: Limits) -> list[CRC | None]:
    """None, the shortest that keeps false alarms within their limit alone, and one between."""
    if problem.keeps_crc:
        return [problem.crc]
    fit = [x for x in _CRCS if problem.message_bits + crc_bits(x) < problem.length]
    needed = math.log2(problem.list_size / limits.false_alarm) - 0.01
    up_to = fit[: 1 + sum(crc_bits(x) < needed for x in fit)]
    return [None, *(up_to if problem.static else dict.fromkeys(up_to[1:2] + up_to[-1:]))]


def _speed(problem: Problem, code: PolarCode, snr_db: float) -> float:
    """Frames a second with soft output."""
    soft = dataclasses.replace(code, reject_above=1, llr_norm=true_norm(code, snr_db))
    return contest.speed(problem.counter(snr_db, Stream.SEARCH, like=soft), code)


def _candidates(problem: Problem, model: Model, limits: Limits) -> dict[PolarCode, list[Proposal]]:
    """Each with the proposals of its CRC, its own first. Classical codes have none."""
    found: dict[PolarCode, list[Proposal]] = {}
    target_fer = problem.target_fer and problem.target_fer / _REJECTIONS
    for i, crc in enumerate(_crcs(problem, limits)):
        own = dataclasses.replace(problem, crc=crc, keeps_crc=True, target_fer=target_fer)
        snr_db = proposals.design_snr_db(own, model)
        its = proposals.proposals(own, model, snr_db, None)
        for x in its[: 1 if i else 2]:
            found[stages.network_code(own, x)] = [x, *(y for y in its if y is not x)]
    rivals = classical.codes(own, crc, snr_db)
    return {x: [] for x in rivals if x.label in ("ga", "nr_uplink")} | found


def _searched(
    problem: Problem,
    best: Tuned,
    found: list[Proposal],
    snr_db: float,
    clock: Clock,
    seconds: float,
) -> tuple[list[PolarCode], dict[str, int]]:
    """The code that swaps reach at this threshold, if any did."""
    search = None
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        if found and seconds > 0:
            search = Search(problem, found[0], clock.part(seconds), best.fer, best.code)
            search.move_to(snr_db, best.fer)
            search.run(found[1:])
    if not search or not search.moves:
        return [], {"moves": 0}
    return [stages.labelled(search.best.code(), search.moves)], {"moves": search.moves}


def designed(
    problem: Problem, model: Model, clock: Clock, among: Sequence[PolarCode] = ()
) -> tuple[PolarCode, Tuner, dict[str, Any]]:
    """The code with the least FER within the limits, which are 5G's where none is named.

    It is one of `among`, if those are given.
    """
    named = problem.limits
    snr_db = (
        problem.snr_db if problem.target_fer is None else proposals.design_snr_db(problem, model)
    )
    assert snr_db is not None
    standard = [] if problem.keeps_crc else classical.chain(problem, None)
    sample = standard or classical.codes(problem, problem.crc, snr_db)
    speed, last = _speed(problem, sample[0], snr_db) / _WITH_NOISE, 2 * _FINAL + _CONFIRMING

    def frames_left() -> float:
        return speed * clock.seconds * max(1 - clock.used, 0)

    def errors_at(fer: float) -> int:
        errors = round(_COMPARING * frames_left() * fer / (_CHOOSING + last))
        if errors < _LEAST_ERRORS:
            raise TooRare("the limits cannot be confirmed at so low an FER in this time")
        return min(errors, _MOST_ERRORS)

    errors_at(problem.target_fer or 1)
    rest = Limits(1.0, 1.0)
    if standard and None in named:
        rest = limits_of(problem, standard[0], snr_db, _RIVAL * clock.seconds)
    limits = Limits(*(own or other for own, other in zip(named, rest, strict=True)))
    candidates: dict[PolarCode, list[Proposal]]
    candidates = {x: [] for x in among} or _candidates(problem, model, limits)
    frames = frames_left() / (_CHOOSING + last)

    def tick() -> None:
        problem.progress(min(clock.used, 1), "choosing a threshold")

    quick, tuner = (Tuner(problem, limits, tick, 1 + round(x * frames)) for x in (1.5, 6))
    if not (codes := [x for x in candidates if quick.can_confirm(x)]):
        raise TooRare(f"false alarms below {limits.false_alarm:g} cannot be confirmed in this time")
    ours = next((x for x in codes if candidates[x]), codes[0])
    snr_db = _moved(problem, snr_db, lambda x: quick.tuned(ours, x, _LEAST_ERRORS // 2).fer)
    errors = errors_at(problem.target_fer or quick.tuned(ours, snr_db, _LEAST_ERRORS).fer)
    best = min((quick.tuned(x, snr_db, errors) for x in codes), key=lambda x: x.fer)
    snr_db = _moved(problem, snr_db, lambda x: quick.tuned(best.code, x, errors // 2).fer)
    best = best._replace(fer=problem.target_fer or best.fer)

    speed = _speed(problem, best.code, snr_db) / _WITH_NOISE
    seconds = (frames_left() - last * errors / best.fer) / speed
    more, record = _searched(problem, best, candidates[best.code], snr_db, clock, seconds)
    codes = [best.code, *more]
    affordable = round(frames_left() * best.fer / (_FINAL * len(codes) + _CONFIRMING))
    errors = min(errors, max(affordable, _LEAST_ERRORS))
    best = min((tuner.tuned(x, snr_db, _FINAL * errors) for x in codes), key=lambda x: x.fer)
    found = best.fer < _HOPELESS_FER and tuner.confirmed(best.code, snr_db, _CONFIRMING * errors)
    if not found or found[0].fer > min(4 * (problem.target_fer or 1), _HOPELESS_FER):
        raise ValueError(
            f"no code of {problem.message_bits} bits in {problem.length} was found with at most"
            f" {limits.undetected:.2g} undetected errors and {limits.false_alarm:.2g} false alarms"
            " a frame: raise the limits, the length or the SNR"
        )
    return found[0].code, tuner, record | {"limits": limits._asdict(), "confirmed": found[1]}
