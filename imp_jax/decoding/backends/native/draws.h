// The all-zero word's LLRs on each link that a CPU draws, with a frame in each lane. It is the twin
// of `Draws` in imp_jax/simulation/noise.py, and of the links' `zero_llr`.
#pragma once

class Draws {
 public:
  // The vectors that `llr` needs in `draw`.
  static int room(const Noise& noise, int n) { return n + (noise.air ? 3 * (noise.air->length + 4) : 0); }

  // For `frames` <= LANES numbers.
  Draws(const Noise& noise, const int64_t* ids, int frames) : noise_(noise) {
    for (int i = 0; i < frames; ++i) low[i] = uint32_t(ids[i]), high[i] = uint32_t(ids[i] >> 32);
  }

  // Fills n vectors, and returns the room that a screen must leave for rounding.
  NOINLINE VF draw(int n, VF* llr) {
    if (noise_.air) return through_air(n, llr);
    normals(noise_, n, llr);
    float copies = 1;
    if (const float* matching = noise_.matching)
      for (int i = 0; i < n; ++i)
        llr[i] = llr[i] * matching[i] + matching[n + i], copies = greater(copies, matching[i] * matching[i]);
    return VF{} + 1e-6f * n * noise_.deviation * copies;
  }

  VU low{}, high{};

 private:
  // The two words of C counters of the current draw.
  template <int C>
  INLINE void pairs(int from, VF* first, VF* second) const {
    VU x0[C], x1[C];
    UNROLL(4) for (int c = 0; c < C; ++c) x0[c] = low, x1[c] = high << 16 | (counter_ + from + c);
    threefry<C>(noise_.seed, noise_.stream, x0, x1);
    UNROLL(4) for (int c = 0; c < C; ++c) first[from + c] = VF(x0[c]), second[from + c] = VF(x1[c]);
  }

  // The next draw. It returns how many words it wrote, which is an even number.
  NOINLINE int random_words(int wanted, VF* RESTRICT out) {
    const int half = (wanted + 1) / 2;
    for (int i = 0; i + 4 <= half; i += 4) pairs<4>(i, out, out + half);
    ROLLED for (int i = half / 4 * 4; i < half; ++i) pairs<1>(i, out, out + half);
    return counter_ += kCountersOfADraw, 2 * half;
  }

  INLINE void exponentials(int wanted, VF* out) {
    random_words(wanted, out);
    for (int i = 0; i < wanted; ++i) out[i] = magnitude(logarithm(uniform(VU(out[i]))));
  }

  // In short passes, the long chains of different vectors overlap.
  NOINLINE void normals(const Noise moments, int wanted, VF* out) {
    const int half = random_words(wanted, out) / 2;
    for (int i = 0; i < half; ++i) out[i] = radius(moments, VU(out[i]));
    for (int i = 0; i < half; ++i) turn(moments, out[i], VU(out[half + i]), out[i], out[half + i]);
  }

  INLINE VF through_air(int n, VF* llr) {
    const Air& air = *noise_.air;
    VF *const power = llr + n + 1, *const z = power + air.length + 2, *const signs = z + air.length + 2;
    const Noise standard{0, 0, 0, 1, nullptr};
    VF largest{};
    llr[n] = VF{};
    for (int i = 0; i < n; ++i) llr[i] = VF{} + air.known[i];
    auto add = [llr, &largest, target = air.target](int i, const VF& x) { llr[target[i]] += x, largest = greater(largest, magnitude(x)); };
    if (!air.levels) {
      exponentials(air.length, power), normals(standard, air.length, z);
      for (int i = 0; i < air.length; ++i) {
        const VF mean = air.snr * power[i];
        add(i, z[i] * square_root(2 * mean) + mean);
      }
    } else {
      normals(standard, air.axes * air.symbols, z);
      const int scrambler = random_words(words(air.levels * air.axes * air.symbols), signs);
      if (air.fades) exponentials(air.fades, power);
      const Symbols symbols{air, z, power, signs, scrambler};
      if (air.levels == 1) symbols.demap<1>(add);
      else if (air.levels == 2) symbols.demap<2>(add);
      else if (air.levels == 3) symbols.demap<3>(add);
      else symbols.demap<4>(add);
    }
    return 1e-6f * n * largest;
  }

  const Noise& noise_;
  uint32_t counter_ = 0;
};
