// From the LLRs that were sent to the codeword's: the twin of imp_jax/decoding/combining.py.
#include "kernel.h"

bool combine(const Pattern& pattern, const float* __restrict llr, int64_t frames, float* __restrict out) {
  // Bits are mostly sent in runs, which vectors serve.
  std::vector<int> starts;
  for (int i = 0; i <= pattern.length; ++i)
    if (!i || i == pattern.length || pattern.sent[i] != pattern.sent[i - 1] + 1) starts.push_back(i);
  int nan = 0;
  auto clipped = [](float x) { return x = x < 1e30f ? x : 1e30f, x > -1e30f ? x : -1e30f; };
  for (; frames; --frames, llr += pattern.length, out += pattern.n) {
    std::memcpy(out, pattern.known, 4 * pattern.n);
    for (int i = 0; i < pattern.length; ++i) nan |= llr[i] != llr[i];
    if (4 * starts.size() > size_t(pattern.length)) {
      for (int i = 0; i < pattern.length; ++i) out[pattern.sent[i]] += clipped(llr[i]);
    } else {
      for (size_t run = 1; run < starts.size(); ++run) {
        const int first = starts[run - 1], count = starts[run] - first;
        float* const own = out + pattern.sent[first];
        for (int i = 0; i < count; ++i) own[i] += clipped(llr[first + i]);
      }
    }
    for (int i = 0; pattern.signs && i < pattern.n; ++i) out[i] *= pattern.signs[i];
  }
  return nan;
}
