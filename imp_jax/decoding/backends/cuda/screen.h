// The screen of ../native/noise.h for one frame, whose LLRs a warp holds in shared memory.
#pragma once

// Whether any information bit could make the frame fail. Lane i % 32 has position i in `llr`.
INLINE bool at_risk(int n, const uint8_t* info, VF margin, bool sc_only, Ptr<VF> llr) {
  const int count = words(n), lane = kLane.value;
  for (int half = count / 2; half; half /= 2) {
    for (int pair = 0; pair < count / 2; ++pair) {
      const int i = pair + (pair & -half);
      const VF a = llr[i], b = llr[i + half];
      llr[i] = check_node(a, b), llr[i + half] = a + b;
    }
  }
  for (int w = count - 1; w >= 0; --w) {
    VF own = llr[w], later = margin;
    UNROLL(5) for (int half = 16; half; half /= 2) {
      const VF other = shuffle(own, kLane ^ half);
      if (half < n) own = lane & half ? other + own : check_node(own, other);
    }
    // One at a time, so that the sum rounds as on a CPU.
    for (uint32_t wrong = sc_only ? 0 : above(lane < n && own.value < 0, 0); wrong;) {
      const int i = highest_one(wrong);
      margin -= own[i], wrong ^= 1u << i;
      if (lane < i) later = margin;
    }
    if (above(lane < n && info[32 * w + lane] && own.value <= later.value, 0)) return true;
  }
  return false;
}
