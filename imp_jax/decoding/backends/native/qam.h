// Square QAM with a frame in each lane: the twin of imp_jax/links/qam.py and `Modulated.zero_llr`.
#pragma once

struct Symbols {
  const Air& air;
  const VF *noise, *power, *scrambler;
  int scrambler_words;

  // Calls add(i, llr) for bit i of [levels, axes, symbols].
  template <int kLevels, class Add>
  NOINLINE void demap(Add add) const {
    const int count = air.axes * air.symbols;
    const VF steady = VF{} + air.snr, steady_deviation = 1 / square_root(2 * steady);
    for (int first = 0; first < count; first += kBlock) {
      const int block = std::min(kBlock, count - first);
      VU sign[kLevels][kBlock];
      VF y[kBlock], snr[kBlock], llr[kBlock][kLevels];
      for (int l = 0; l < kLevels; ++l) signs(l * count + first, block, sign[l]);
      for (int j = 0; j < block; ++j) {
        VF size = VF{} + 1, deviation = steady_deviation;
        snr[j] = air.fades ? steady * greater(power[air.fade[first + j]], VF{} + 1e-12f) : steady;
        if (air.fades) deviation = 1 / square_root(2 * snr[j]);
        UNROLL(4) for (int l = kLevels - 1; l; --l) size = float(1 << (kLevels - l)) - VF(VU(size) ^ sign[l][j]);
        y[j] = VF(VU(size) ^ sign[0][j]) + noise[first + j] * deviation;
        max_log<kLevels>(y[j], snr[j], llr[j]);
      }
      if (kLevels > 1 && air.exact) exact<kLevels>(block, y, snr, llr);
      for (int l = 0; l < kLevels; ++l)
        for (int j = 0; j < block; ++j) add(l * count + first + j, VF(VU(llr[j][l]) ^ sign[l][j]));
    }
  }

 private:
  // In short passes over so many, the long chains of different vectors overlap.
  static constexpr int kBlock = 32;

  // Bit i of the scrambler is in word i % scrambler_words.
  INLINE void signs(int first, int count, VU* out) const {
    for (int j = 0, w = first % scrambler_words, shift = first / scrambler_words; j < count; ++j) {
      out[j] = VU(scrambler[w]) << shift & kSign;
      if (++w == scrambler_words) w = 0, ++shift;
    }
  }

  // Among the odd numbers below `points`.
  static INLINE VF nearest(VF size, int points) {
    if (points == 2) return VF{} + 1;
    return to_float(__builtin_convertvector(lesser(size, VF{} + float(points - 1)), VI) | 1);
  }

  template <int kLevels>
  static INLINE void max_log(VF folded, VF snr, VF* llr) {
    UNROLL(4) for (int l = 0; l < kLevels; ++l) {
      const int points = 1 << (kLevels - l);
      const VF size = magnitude(folded), near = nearest(size, points);
      llr[l] = snr * (near + 1) * (2 * folded + VF(VU(1 - near) ^ (VU(folded) & kSign)));
      folded = float(points / 2) - size;
    }
  }

  // Past an LLR of 70, a sum of exponentials nears the end of float32, and max-log stays.
  template <int kLevels>
  static INLINE void exact(int block, const VF* y, const VF* snr, VF (*llr)[kLevels]) {
    constexpr int kPoints = 1 << kLevels;
    VF mass[kBlock][kPoints];
    for (int j = 0; j < block; ++j) {
      const VF gap = magnitude(y[j]) - nearest(magnitude(y[j]), kPoints);
      UNROLL(16) for (int p = 0; p < kPoints; ++p) {
        const VF off = y[j] - float(kPoints - 1 - 2 * p);
        mass[j][p ^ p >> 1 ^ (kPoints / 2 - 1)] = magnitude(snr[j] * (off * off - gap * gap));
      }
    }
    for (int j = 0; j < block; ++j)
      UNROLL(2) for (int label = 0; label < kPoints; ++label) mass[j][label] = decay(mass[j][label]);
    UNROLL(4) for (int l = 0; l < kLevels; ++l) {
      VF odds[kBlock];
      for (int j = 0; j < block; ++j) {
        VF sum[2] = {};
        UNROLL(16) for (int label = 0; label < kPoints; ++label) sum[label >> (kLevels - 1 - l) & 1] += mass[j][label];
        odds[j] = sum[0] / sum[1];
      }
      for (int j = 0; j < block; ++j) llr[j][l] = magnitude(llr[j][l]) < 70 ? logarithm(odds[j]) : llr[j][l];
    }
  }
};
