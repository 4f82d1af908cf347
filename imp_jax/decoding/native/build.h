// One build of the kernel. The including file sets LANES, KERNEL and the instruction set.
#pragma once

// Unnamed, so that the linker never swaps one build's code for another's.
namespace {

#include "simd.h"
#include "survivors.h"
#include "list_decoder.h"
#include "noise.h"

template <int P = 1>
void decode(const Plan& plan, const float* llr, int64_t frames, uint8_t* u, uint8_t* crc_ok) {
  if constexpr (P < 256)
    if (plan.code.list_size > P) return decode<2 * P>(plan, llr, frames, u, crc_ok);
  ListDecoder<P> decoder(plan);
  const int n = plan.code.n;
  for (int64_t done = 0; done < frames; done += decoder.kFrames) {
    const int count = std::min<int64_t>(decoder.kFrames, frames - done);
    decoder.run(llr + done * n, count);
    for (int f = 0; f < count; ++f) {
      crc_ok[done + f] = decoder.crc_ok(f);
      uint8_t* row = u + (done + f) * n;
      for (int i = 0; i < n; i += 8) {
        // Spreads eight bits over eight bytes, lowest first.
        const uint64_t bits = decoder.word(f, i / 32) >> i % 32 & 0xff;
        const uint64_t bytes = ((bits & 0x7f) * 0x2040810204081 | bits << 49) & 0x0101010101010101;
        if (n >= 8) std::memcpy(row + i, &bytes, 8);
        else std::memcpy(row, &bytes, n);
      }
    }
  }
}

template <int P = 1>
void errors(const Plan& plan, const Noise& noise, const int64_t* ids, int64_t frames, uint8_t* wrong,
            int16_t* place) {
  if constexpr (P < 256)
    if (plan.code.list_size > P) return errors<2 * P>(plan, noise, ids, frames, wrong, place);
  ListDecoder<P> decoder(plan);
  const int n = plan.code.n;
  Buffer<float> llr(size_t(decoder.kFrames) * n);
  Buffer<VF> scratch(size_t(decoder.kFrames) * (n / LANES + 2));
  for (int64_t done = 0; done < frames; done += decoder.kFrames) {
    const int count = std::min<int64_t>(decoder.kFrames, frames - done);
    draw_frames(noise, n, ids + done, count, scratch.data, llr.data);
    decoder.run(llr.data, count);
    for (int f = 0; f < count; ++f) {
      uint32_t ones = 0;
      for (int w = 0; w < words(n); ++w) ones |= decoder.word(f, w) & plan.payload[w];
      wrong[done + f] = ones != 0;
      if (place) place[done + f] = decoder.place(f);
    }
  }
}

}  // namespace

extern const Kernel KERNEL = {decode<>, errors<>, risk};
