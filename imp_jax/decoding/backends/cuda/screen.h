// The screen of ../native/genie.h for one frame, whose LLRs a warp holds in shared memory.
#pragma once

// The frame's margin. Lane i % 32 has position i in `llr`.
INLINE VF margin(int n, const uint8_t* info, VF slack, bool sc_only, Ptr<VF> llr) {
  VF lost = 1e-30f, least = INFINITY;
  const int count = words(n), lane = kLane.value;
  for (int half = count / 2; half; half /= 2) {
    for (int pair = 0; pair < count / 2; ++pair) {
      const int i = pair + (pair & -half);
      const VF a = llr[i], b = llr[i + half];
      llr[i] = check_node(a, b), llr[i + half] = a + b;
    }
  }
  for (int w = count - 1; w >= 0; --w) {
    VF own = llr[w], later = lost;
    UNROLL(5) for (int half = 16; half; half /= 2) {
      const VF other = shuffle(own, kLane ^ half);
      if (half < n) own = lane & half ? other + own : check_node(own, other);
    }
    const bool free = lane < n && info[32 * w + lane];
    if (above(free && own.value <= slack.value, 0)) return 0.f;
    for (uint32_t wrong = sc_only ? 0 : above(lane < n && own.value < 0, 0); wrong;) {
      const int i = highest_one(wrong);
      lost -= own[i], wrong ^= 1u << i;
      if (lane < i) later = lost;
    }
    if (free) least = lesser(least, (own - slack) / later);
  }
  const VI negated = -VI(least);
  return VF(-Survivors<LANES>::worst(&negated));
}
