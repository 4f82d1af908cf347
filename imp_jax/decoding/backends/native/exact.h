// Exact LLR arithmetic, as min-sum with a correction. Each function is within about 1e-7.
#pragma once

// e^-t for t >= 0, and no less than e^-80.
INLINE VF decay(VF t) {
  // Adding this leaves the nearest whole number in the lowest bits.
  constexpr float kRound = 12582912.f;
  const VF z = lesser(t, VF{} + 80.f) * -1.44269504f, whole = z + kRound;
  const VF x = (z - (whole - kRound)) * 0.69314718f;
  VF series = VF{} + 1.f / 720;
  series = (((((series * x + 1.f / 120) * x + 1.f / 24) * x + 1.f / 6) * x + 0.5f) * x + 1.f) * x + 1.f;
  return VF(VU(series) + (VU(whole) << 23));
}

// log(1 + e^-t) for t >= 0. The bound on t keeps squares from becoming denormal, which is slow.
CALLED VF correction(VF t) {
  const VF e = decay(lesser(t, VF{} + 20.f)), s = e / (e + 2.f), q = s * s;
  return s * (((((q * (2.f / 11) + 2.f / 9) * q + 2.f / 7) * q + 2.f / 5) * q + 2.f / 3) * q + 2.f);
}

// 2 atanh(tanh(a / 2) tanh(b / 2)).
CALLED VF box_plus(VF a, VF b) {
  const VF x = magnitude(a), y = magnitude(b);
  const VF size = greater(lesser(x, y) + (correction(x + y) - correction(magnitude(x - y))), VF{});
  return VF(VU(size) | ((VU(a) ^ VU(b)) & kSign));
}

// A metric with no mass, on which arithmetic stays finite.
constexpr float kNoMass = 1e37f;

// The metric of two masses together: -log(e^-a + e^-b).
INLINE VF joint_metric(VF a, VF b) { return lesser(a, b) - correction(magnitude(a - b)); }
