// The LLRs λ of the all-zero word's bits when all earlier bits are known, with a frame in each lane.
// It is the twin of imp_jax/simulation/screening.py, which explains what they prove.
#pragma once

INLINE void butterflies(VF* llr, int half) {
  for (int i = 0; i < half; ++i) {
    const VF a = llr[i], b = llr[half + i];
    llr[i] = check_node(a, b), llr[half + i] = a + b;
  }
}

// For any code, calls found(w, bits) for each word. Bit i % 32 of word i / 32 is set if bit i, left
// unfrozen, could make the frame fail.
template <class Found>
INLINE void screen(int n, VF slack, bool sc_only, VF* llr, Found found) {
  for (int half = n / 2; half; half /= 2)
    for (int start = 0; start < n; start += 2 * half) butterflies(llr + start, half);
  VF later = slack;
  for (int w = words(n) - 1; w >= 0; --w) {
    VU bits{};
    for (int i = lesser(n, 32 * w + 32) - 1; i >= 32 * w; --i) {
      bits = (bits << 1) - VU(llr[i] <= later);
      if (!sc_only) later -= lesser(llr[i], VF{});
    }
    found(w, bits);
  }
}

// A frame's margin for one code, which spares the subtrees that are all frozen or all free.
struct Margin {
  const Kind* kind;
  VF slack, least = VF{} + INFINITY, later = VF{} + 1e-30f;

  void visit(int node, int size, VF* llr) {
    for (; kind[node] == Kind::kSplit || kind[node] == Kind::kParityCheck; node *= 2)
      size /= 2, butterflies(llr, size), visit(2 * node + 1, size, llr + size);
    VF own = llr[0], lost{};
    if (kind[node] == Kind::kInformation) {
      for (int i = 1; i < size; ++i) own = lesser(own, llr[i]);
    } else {
      for (int i = 0; i < size; ++i) lost -= lesser(llr[i], VF{});
    }
    for (int half = size / 2; kind[node] == Kind::kRepetition && half; half /= 2, own = llr[0])
      for (int i = 0; i < half; ++i) llr[i] += llr[half + i];
    if (kind[node] != Kind::kFrozen) least = lesser(least, (own - slack) / later);
    later += lost;
  }
};
