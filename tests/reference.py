"""Slow, obvious twins of the fast paths. They share no code with the package."""

import functools
import itertools

import numpy as np


@functools.cache
def generator(n):
    return np.ones((1, 1), int) if n == 1 else np.kron([[1, 0], [1, 1]], generator(n // 2))


def crc_remainder(message, crc):
    """Schoolbook long division."""
    if crc is None:
        return []
    divisor = [1] + [crc.poly >> i & 1 for i in reversed(range(crc.bits))]
    work = [int(b) for b in message] + [0] * crc.bits
    for i in range(len(message)):
        if work[i]:
            for j, d in enumerate(divisor):
                work[i + j] ^= d
    return work[len(message) :]


def _placed(message, code):
    mask = [code.crc_mask >> i & 1 for i in reversed(range(code.k - len(message)))]
    word = [
        *message,
        *np.bitwise_xor(crc_remainder(message, code.crc), mask, dtype=int, casting="unsafe"),
    ]
    return [word[j] for j in code.interleaver or range(code.k)]


def input_bits(message, code):
    u, info = np.zeros(code.n, int), list(code.info)
    u[info] = _placed(message, code)
    for i in reversed(info) if code.systematic else ():
        u[i] ^= u[i + 1 :] @ generator(code.n)[i + 1 :, i] % 2
    for i, sources in code.dynamic:
        u[i] = u[list(sources)].sum() % 2
    return u


def message_of(u, code):
    placed = (u @ generator(code.n) % 2 if code.systematic else np.array(u))[list(code.info)]
    return placed[np.argsort(code.interleaver or range(code.k))][: code.block_bits]


def sent_bits(message, code):
    filled = [0] * (code.blocks * code.block_bits - len(message)) + list(message)
    words = [
        input_bits(x, code) @ generator(code.n) % 2 for x in np.split(np.array(filled), code.blocks)
    ]
    sent = [word[j] for word in words for j in code.sent or range(code.n)]
    return sent + [0] * (code.length - len(sent))


def mother_llr(llr, code):
    """Of one block."""
    live, sent = [*code.info, *dict(code.dynamic)], code.sent or range(code.n)
    total = 1e9 * ~generator(code.n)[live].any(axis=0)
    total[list(sent)] = 0
    for j, value in zip(sent, llr, strict=True):
        total[j] += value
    return total


def bit_llr(llr, past, exact):
    """The LLR of the next bit, from scratch."""
    if len(llr) == 1:
        return llr[0]
    half = len(llr) // 2
    a, b = llr[:half], llr[half:]
    if len(past) >= half:
        sums = np.array(past[:half]) @ generator(half) % 2
        return bit_llr(b + (1 - 2 * sums) * a, past[half:], exact)
    if exact:
        return bit_llr(np.logaddexp(0, a + b) - np.logaddexp(a, b), past, exact)
    return bit_llr(np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b)), past, exact)


def final_list(llr, code, list_size, exact=False):
    """(metric, u) of each survivor, best first."""
    llr, dynamic, paths = np.asarray(llr, float), dict(code.dynamic), [(0.0, ())]
    for i in range(code.n):
        children = []
        for metric, past in paths:
            value = bit_llr(llr, past, exact)
            frozen_value = sum(past[j] for j in dynamic.get(i, ())) % 2
            for bit in (0, 1) if i in code.info else (frozen_value,):
                against = value if bit else -value
                penalty = np.logaddexp(0, against) if exact else max(against, 0)
                children.append((metric + penalty, (*past, bit)))
        paths = sorted(children)[:list_size]
    return paths


def chance_of_error(llr, code, list_size):
    """Of soft-output list decoding, in plain probabilities. `llr` is the codeword's."""
    llr, dynamic, paths, lost = np.asarray(llr, float), dict(code.dynamic), [(1.0, ())], 0.0
    checks = [i for i in range(code.n) if i not in code.info and llr[i] < 1e8]
    for i in range(code.n):
        children = []
        for mass, past in paths:
            value = bit_llr(llr, past, exact=True)
            for bit in (
                (0, 1) if i in code.info else (sum(past[j] for j in dynamic.get(i, ())) % 2,)
            ):
                children.append(
                    (mass * np.exp(-np.logaddexp(0, value if bit else -value)), (*past, bit))
                )
        children.sort(reverse=True)
        ahead = sum(j > i for j in checks) + code.k - code.block_bits
        paths, lost = (
            children[:list_size],
            lost + sum(x for x, _ in children[list_size:]) / 2**ahead,
        )
    passing = [x for x, u in paths if (input_bits(message_of(u, code), code) == u).all()]
    return (lost + sum(passing[1:])) / (lost + sum(passing)) if passing else 1.0


def list_decode(llr, code, list_size, exact=False):
    paths = final_list(llr, code, list_size, exact)
    for _, u in paths:
        if (input_bits(message_of(u, code), code) == u).all():
            return np.array(u), True
    return np.array(paths[0][1]), False


def adaptive_decode(llr, code, list_size, exact=False):
    size = 1
    while not (found := list_decode(llr, code, size, exact))[1] and size < list_size:
        size = min(2 * size, list_size)
    return *found, size


def sequential_decode(llr, code, limit, bias):
    """u, whether it passes the CRC, and how many paths were extended."""
    llr, dynamic = np.asarray(llr, float), dict(code.dynamic)
    stack, visits, ended = [(0.0, 0.0, ())], [0] * (code.n + 1), []
    while stack:
        stack.sort()
        _, metric, past = stack.pop(0)
        visits[i := len(past)] += 1
        if visits[i] == limit:
            stack = [path for path in stack if len(path[2]) > i]
        if i == code.n:
            if (input_bits(message_of(past, code), code) == past).all():
                return np.array(past), True, sum(visits[:-1])
            ended.append((metric, past))
            continue
        value = bit_llr(llr, past, False)
        for bit in (0, 1) if i in code.info else (sum(past[j] for j in dynamic.get(i, ())) % 2,):
            own = metric + max(value if bit else -value, 0)
            stack.append((own - bias[i], own, (*past, bit)))
    return np.array(min(ended)[1]), False, sum(visits[:-1])


def flip_decode(llr, code, flips, exact=False):
    """u, whether it passes the CRC, and the passes."""

    def sc(flipped):
        past, sizes, dynamic = (), {}, dict(code.dynamic)
        for i in range(code.n):
            if i in code.info:
                sizes[i] = abs(value := bit_llr(np.asarray(llr, float), past, exact))
                past += (int(value < 0) ^ (i == flipped),)
            else:
                past += (sum(past[j] for j in dynamic.get(i, ())) % 2,)
        return np.array(past), sizes

    first, sizes = sc(None)
    for passes, flipped in enumerate([None, *sorted(sizes, key=sizes.get)[:flips]], 1):
        u = sc(flipped)[0]
        if (input_bits(message_of(u, code), code) == u).all():
            return u, True, passes
    return first, False, passes


def belief_decode(llr, code, iterations, exact=False):
    """u and the iterations made, one node at a time."""

    def f(a, b):
        if not exact:
            return 15 / 16 * np.sign(a) * np.sign(b) * min(abs(a), abs(b))
        return np.logaddexp(0, a + b) - np.logaddexp(a, b)

    depth = code.n.bit_length() - 1
    left, right = np.zeros((2, depth + 1, code.n))
    left[depth], right[0] = llr, [0 if i in code.info else 1e6 for i in range(code.n)]
    nodes = [(s, a, a + 2**s) for s in range(depth) for a in range(code.n) if not a >> s & 1]
    for made in range(1, iterations + 1):
        for s, a, b in reversed(nodes):
            left[s, a] = f(left[s + 1, a], left[s + 1, b] + right[s, b])
            left[s, b] = f(right[s, a], left[s + 1, a]) + left[s + 1, b]
        for s, a, b in nodes:
            right[s + 1, a] = f(right[s, a], left[s + 1, b] + right[s, b])
            right[s + 1, b] = f(right[s, a], left[s + 1, a]) + right[s, b]
        u, x = (left + right < 0)[[0, depth]].astype(int)
        valid = (input_bits(message_of(u, code), code) == u).all()
        if valid and (u @ generator(code.n) % 2 == x).all():
            return u, made
    return u, iterations


def normal_noise(seed, stream, frame, n):
    """The simulator's noise for a frame below 2^32, from plain Threefry-2x32 and Box-Muller."""
    keys, mod, radii, angles = (seed, stream, seed ^ stream ^ 0x1BD11BDA), 1 << 32, [], []
    for position in range(n // 2):
        a, b = (int(frame) + seed) % mod, (position + stream) % mod
        for i in range(5):
            for r in (17, 29, 16, 24) if i % 2 else (13, 15, 26, 6):
                a = (a + b) % mod
                b = (b << r | b >> (32 - r)) % mod ^ a
            a, b = (a + keys[(i + 1) % 3]) % mod, (b + keys[(i + 2) % 3] + i + 1) % mod
        angle = np.pi * (b / mod - (b >= mod // 2))
        radii.append(np.sqrt(-2 * np.log((a // 2 + 0.5) / 2**31)))
        angles.append(np.pi - angle if b % 2 else angle)
    return np.concatenate([radii * np.cos(angles), radii * np.sin(angles)])


def maximum_likelihood(llr, code):
    messages = itertools.product((0, 1), repeat=code.block_bits)
    inputs = np.array([input_bits(message, code) for message in messages])
    return inputs[np.argmin(llr @ (inputs @ generator(code.n) % 2).T, axis=-1)]


def modulated_llr(rng, bits, link):
    """Bits [frames, E] over the whole complex link, one step after another."""
    (frames, length), m = bits.shape, link.bits_per_symbol
    side = next(t for t in itertools.count() if t * (t + 1) // 2 >= length)
    cells = [(row, column) for row in range(side) for column in range(side - row)][:length]
    order = sorted(range(length), key=lambda i: cells[i][::-1] if link.interleaver == "nr" else i)
    scrambler = rng.integers(2, size=(frames, length + -length % m))
    air = (np.pad(bits[:, order], ((0, 0), (0, -length % m))) ^ scrambler).reshape(frames, -1, m)

    def axis(b):
        return (1 - 2 * b[0]) * (2 ** (len(b) - 1) - axis(b[1:])) if len(b) else 0

    labels = np.array(list(itertools.product((0, 1), repeat=m)))
    points = np.array([axis(b[::2]) + 1j * axis(b[1::2]) for b in labels])
    points /= np.sqrt(np.mean(abs(points) ** 2))
    symbols, n0 = air.shape[1], 10 ** (-link.parameter / 10)
    gain, noise = rng.normal(0, 0.5**0.5, (2, frames, symbols, 2)) @ [1, 1j]
    gain = gain[:, np.arange(symbols) * (link.blocks or symbols) // symbols]
    gain = gain ** (link.channel != "awgn")
    y = gain * points[air @ 2 ** np.arange(m)[::-1]] + n0**0.5 * noise
    likely = np.exp(-(abs(y[..., None] - gain[..., None] * points) ** 2) / n0)
    join = np.sum if link.demapper == "exact" else np.max
    sides = [[join(likely[..., b == x], axis=-1) + 1e-300 for b in labels.T] for x in (0, 1)]
    llr = np.moveaxis(np.log(sides[0]) - np.log(sides[1]), 0, -1).reshape(frames, -1)
    return (llr * (1 - 2 * scrambler))[:, np.argsort(order)]


def fixed_point_decode(llr, code, decoder):
    """u, in whole numbers, one bit at a time. Among equal metrics a 0 and an earlier path win."""
    most, limit = (2 ** (x - 1) - 1 for x in (decoder.llr_bits, decoder.internal_bits))

    def next_llr(llr, past):
        if len(llr) == 1:
            return llr[0]
        a, b = np.split(llr, 2)
        if len(past) < len(a):
            return next_llr(np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b)), past)
        sums = np.array(past[: len(a)]) @ generator(len(a)) % 2
        return next_llr(np.clip(b + (1 - 2 * sums) * a, -limit, limit), past[len(a) :])

    llr = np.clip(np.rint(llr * 2**decoder.llr_fraction_bits), -most, most).astype(int)
    paths, dynamic = [(0, ())], dict(code.dynamic)
    for i in range(code.n):
        children = []
        for choice, (metric, past) in itertools.product(range(1 + (i in code.info)), paths):
            bit = choice or sum(past[j] for j in dynamic.get(i, ())) % 2
            children.append((metric + max((2 * bit - 1) * next_llr(llr, past), 0), (*past, bit)))
        if i in code.info:
            children = sorted(children, key=lambda x: x[0])[: decoder.list_size]
        best = min(metric for metric, _ in children)
        paths = [(min(metric - best, 2 * limit + 1), past) for metric, past in children]
    passing = [x for x in paths if (input_bits(message_of(x[1], code), code) == x[1]).all()]
    return min(passing or paths, key=lambda x: x[0])[1]
