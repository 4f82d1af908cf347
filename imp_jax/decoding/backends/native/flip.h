// Min-sum SC-flip, the twin of imp_jax/decoding/flip.py. The lanes first hold frames, and then the
// flips of one frame that failed.
#pragma once

struct Successive {
  explicit Successive(const Plan& plan)
      : plan(plan), n(plan.code.n), llr(2 * n), sureness(n), sums(n), u(words(n)) {}

  // On the LLRs at the start of `llr`. Returns the lanes that fail the CRC.
  VU run(VI flipped_bits) {
    flipped = flipped_bits;
    std::memset(u.data, 0, words(n) * sizeof(VU));
    visit(1, n, llr.data, sums.data);
    return failed_checks(plan, u.data);
  }

  // Partial sums are sign bits.
  void visit(int node, int size, VF* in, VU* x) {
    const int half = size / 2;
    if (plan.zero[node]) return void(std::memset(x, 0, size * sizeof(VU)));
    if (!half) return leaf(node - n, in[0], x[0]);
    VF* child = in + size;
    for (int i = 0; i < half; ++i) child[i] = check_node(in[i], in[half + i]);
    visit(2 * node, half, child, x);
    for (int i = 0; i < half; ++i) child[i] = in[half + i] + VF(VU(in[i]) ^ x[i]);
    visit(2 * node + 1, half, child, x + half);
    for (int i = 0; i < half; ++i) x[i] ^= x[half + i];
  }

  INLINE void leaf(int i, VF value, VU& bit) {
    if (plan.code.info[i]) {
      bit = (VU(value < 0) ^ VU(flipped == i)) & kSign, sureness[i] = magnitude(value);
    } else {
      VU sum{};
      for (int w = 0; w <= i / 32; ++w) sum ^= u[w] & plan.code.dynamic[size_t(i) * words(n) + w];
      bit = parity(sum);
    }
    u[i / 32] |= bit >> (31 - i % 32);
  }

  // The least sure information bit of a lane that no call has yet given, or -1.
  int weakest(int lane) {
    int best = -1;
    float least = INFINITY;
    for (int i = 0; i < n; ++i)
      if (plan.code.info[i] && sureness[i][lane] < least) least = sureness[best = i][lane];
    if (best >= 0) sureness[best][lane] = INFINITY;
    return best;
  }

  const Plan& plan;
  const int n;
  Buffer<VF> llr, sureness;
  Buffer<VU> sums, u;
  VI flipped;
};

void flip(const Plan& plan, int flips, const float* llr, int64_t frames, uint8_t* out, uint8_t* crc_ok,
          int32_t* work) {
  Successive first(plan), again(plan);
  const int n = plan.code.n;
  for (int64_t done = 0; done < frames; done += LANES) {
    for (int lane = 0; lane < LANES; ++lane) load_lane(llr + std::min(done + lane, frames - 1) * n, n, lane, first.llr.data);
    clip(first.llr.data, n, 1e30f);
    const VU failed = first.run(VI{} - 1);
    for (int lane = 0; lane < std::min<int64_t>(LANES, frames - done); ++lane) {
      const int64_t frame = done + lane;
      int passes = 1, winner = -1, left = failed[lane] ? flips : 0;
      for (int i = 0; left && i < n; ++i) again.llr[i] = first.llr[i][lane] - VF{};
      while (left && winner < 0) {
        VI bits = VI{} - 1;
        for (int j = 0; j < LANES && left; ++j) left = (bits[j] = first.weakest(lane)) < 0 ? 0 : left - 1;
        const VU fails = again.run(bits);
        for (int j = 0; j < LANES && bits[j] >= 0 && winner < 0; ++j) ++passes, winner = fails[j] ? -1 : j;
      }
      store_lane(winner < 0 ? first.u.data : again.u.data, n, winner < 0 ? lane : winner, out + frame * n);
      crc_ok[frame] = !failed[lane] || winner >= 0, work[frame] = passes;
    }
  }
}
