// Min-sum belief propagation, the twin of imp_jax/decoding/belief.py. Each lane has a frame, and
// takes the next one as soon as its own has stopped.
#pragma once

constexpr float kSure = 1e18f;

// The messages that leave a stage, from those that enter it. Where `keep` is 0, `opposed` is too.
INLINE void through(int n, int half, const VF* in, const VF* opposed, VU keep, VF* RESTRICT out) {
  for (int start = 0; start < n; start += 2 * half) {
    for (int i = start, j = start + half; i < start + half; ++i, ++j) {
      out[i] = 0.9375f * check_node(in[i], in[j] + VF(VU(opposed[j]) & keep));
      out[j] = 0.9375f * check_node(in[i], VF(VU(opposed[i]) & keep)) + in[j];
    }
  }
}

void propagate(const Plan& plan, int iterations, const float* llr, int64_t frames, uint8_t* out,
               uint8_t* crc_ok, int32_t* work) {
  const int n = plan.code.n, depth = lowest_one(n), count = words(n);
  // By stage, from u to the channel.
  Buffer<VF> falling((depth + 1) * n), rising((depth + 1) * n);
  Buffer<VU> u(count), x(count);
  VF* const channel = &falling[depth * n];
  std::memset(rising.data, 0, (depth + 1) * n * sizeof(VF));
  for (int i = 0; i < n; ++i) channel[i] = VF{}, rising[i] += plan.code.info[i] ? 0.f : kSure;
  int64_t own[LANES] = {}, next = 0;
  VI made{};  // iterations on the lane's frame, or 0 if it has none
  for (int64_t done = 0; done < frames;) {
    const VU keep = VU(made > 0);
    for (int lane = 0; lane < LANES; ++lane) {
      if (made[lane]) {
        ++made[lane];
      } else if (next < frames) {
        load_lane(llr + (own[lane] = next++) * n, n, lane, channel);
        made[lane] = 1;
      }
    }
    clip(channel, n, kSure);
    for (int s = depth - 1; s >= 0; --s)
      through(n, 1 << s, &falling[(s + 1) * n], &rising[s * n], s ? keep : ~VU{}, &falling[s * n]);
    for (int s = 0; s < depth; ++s)
      through(n, 1 << s, &rising[s * n], &falling[(s + 1) * n], ~VU{}, &rising[(s + 1) * n]);

    for (int w = 0; w < count; ++w) {
      VU input{}, word{};
      for (int i = std::min(n, 32 * w + 32) - 1; i >= 32 * w; --i) {
        input = (input << 1) - (VU(falling[i] < 0) & VU(rising[i] == 0));
        word = (word << 1) - VU(channel[i] + rising[depth * n + i] < 0);
      }
      u[w] = input, x[w] = word;
    }
    transform_words(x.data, count);
    const VU failed = failed_checks(plan, u.data);
    VU unsettled = failed;
    for (int w = 0; w < count; ++w) unsettled |= u[w] ^ x[w];
    for (int lane = 0; lane < LANES; ++lane) {
      if (!made[lane] || (unsettled[lane] && made[lane] < iterations)) continue;
      store_lane(u.data, n, lane, out + own[lane] * n);
      crc_ok[own[lane]] = !failed[lane], work[own[lane]] = made[lane];
      made[lane] = 0, ++done;
    }
  }
}
