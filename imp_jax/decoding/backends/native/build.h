// One build of the kernel. The including file sets LANES, KERNEL and the instruction set.
#pragma once

// Unnamed, so that the linker never swaps one build's code for another's.
namespace {

#include "simd.h"
#include "decoder.h"
#include "frames.h"
#include "belief.h"
#include "flip.h"

// A decoder with its memory.
template <int P>
struct Decoder : Buffer<Row<P, VU>>, ListDecoder<P> {
  using Base = ListDecoder<P>;

  explicit Decoder(const Plan& plan)
      : Buffer<Row<P, VU>>(Base::rows(plan.code.n) + Base::kNearRows),
        Base(plan, this->data + Base::kNearRows, Ptr<Row<P, VF>>(this->data)), n(plan.code.n) {}

  // Decodes `frames` <= kFrames rows of n LLRs. Returns whether any was 0 or NaN.
  NOINLINE bool run(const float* llr, int frames) { return stage<P>(llr, n, frames, this->input()), Base::run(); }

  // How many paths end with a better metric than the all-zero one, or -1 if it left the list.
  int place(int frame) const {
    auto metric = [&](int i) { return this->metric()[i / LANES][i % LANES]; };
    for (int i = frame * P; i < (frame + 1) * P; ++i) {
      int w = 0, ahead = 0;
      while (w < words(n) && !this->word(w)[i / LANES][i % LANES]) ++w;
      if (w < words(n) || metric(i) == INFINITY) continue;
      for (int j = frame * P; j < (frame + 1) * P; ++j) ahead += metric(j) < metric(i);
      return ahead;
    }
    return -1;
  }

  INLINE void tell(int frame, Extras extras, int64_t at) const {
    if (extras.place) extras.place[at] = place(frame);
    if (extras.p_wrong) extras.p_wrong[at] = this->p_wrong(frame);
  }

  const int n;
};

template <int P = 1>
bool decode(const Plan& plan, const float* llr, int64_t frames, uint8_t* u, uint8_t* crc_ok, Extras extras) {
  if constexpr (P < 256)
    if (plan.code.list_size > P) return decode<2 * P>(plan, llr, frames, u, crc_ok, extras);
  Decoder<P> decoder(plan);
  const int n = plan.code.n;
  bool erased = false;
  for (int64_t done = 0; done < frames; done += decoder.kFrames) {
    const int count = std::min<int64_t>(decoder.kFrames, frames - done);
    // The next batch's first LLRs arrive from memory while this one decodes.
    const int64_t next = (done + count) * n, stop = std::min(next + 1024, frames * n);
    for (int64_t i = next; i < stop; i += 16) __builtin_prefetch(llr + i);
    erased |= decoder.run(llr + done * n, count);
    for (int f = 0; f < count; ++f) {
      crc_ok[done + f] = decoder.crc_ok(f);
      decoder.tell(f, extras, done + f);
      for (int w = 0; w < words(n); ++w)
        write_bytes(decoder.word(f, w), std::min(n, 32), u + (done + f) * n + 32 * w);
    }
  }
  return erased;
}

template <int P = 1>
void simulate(const Plan& plan, const Noise& noise, bool random_messages, const int64_t* ids,
              int64_t frames, uint16_t* verdict, Extras extras) {
  if constexpr (P < 256)
    if (plan.code.list_size > P)
      return simulate<2 * P>(plan, noise, random_messages, ids, frames, verdict, extras);
  Decoder<P> decoder(plan);
  constexpr int kFrames = ListDecoder<P>::kFrames, kGroup = std::max(kFrames, LANES);
  const int n = plan.code.n, count = words(n);
  Buffer<float> llr(size_t(kFrames) * n);
  Buffer<VF> scratch(size_t(kFrames) * (n / LANES + 2));
  Buffer<VU> u(kGroup / LANES * count), x(kGroup / LANES * count);
  Buffer<uint32_t> error(count);
  std::memset(u.data, 0, kGroup * count * sizeof(uint32_t));
  for (int64_t done = 0; done < frames; done += kFrames) {
    const int batch = std::min<int64_t>(kFrames, frames - done), slot = done % kGroup;
    draw_frames(noise, n, ids + done, batch, scratch.data, llr.data);
    for (int f = 0; random_messages && f < batch; ++f) {
      const int at = (slot + f) / LANES * count, lane = (slot + f) % LANES;
      const int left = std::min<int64_t>(LANES, frames - done - f);
      if (!lane) {
        VU low{}, high{};
        for (int i = 0; i < left; ++i) low[i] = uint32_t(ids[done + f + i]), high[i] = uint32_t(ids[done + f + i] >> 32);
        draw_codewords(plan, noise, low, high, &u[at], &x[at]);
      }
      modulate(&x[at], lane, n, &llr[size_t(f) * n]);
    }
    decoder.run(llr.data, batch);
    for (int f = 0; f < batch; ++f) {
      const VU* sent = &u[(slot + f) / LANES * count];
      uint32_t any = 0, wrong = 0;
      for (int w = 0; w < count; ++w) any |= error[w] = decoder.word(f, w) ^ sent[w][(slot + f) % LANES];
      if (any && plan.code.systematic) transform_words(error.data, count);
      for (int w = 0; any && w < count; ++w) wrong += __builtin_popcount(error[w] & plan.payload[w]);
      verdict[done + f] = 2 * wrong + decoder.crc_ok(f);
      decoder.tell(f, extras, done + f);
    }
  }
}

// Bit i % 32 of out[i / 32][frame] is set if bit i, left unfrozen, could make the frame fail.
void risk(int n, const Noise& noise, bool sc_only, int64_t first, int64_t frames, uint32_t* out,
          int64_t stride) {
  Buffer<VF> llr(n);
  for (int64_t done = 0; done < frames; done += LANES) {
    const uint32_t base = uint32_t(first + done);
    const VU low = VU(kLane) + base, high = uint32_t((first + done) >> 32) - VU(low < base);
    screen(n, noise, sc_only, low, high, llr.data, [&](int w, const VU& bits) {
      std::memcpy(out + w * stride + done, &bits, 4 * std::min<int64_t>(LANES, frames - done));
    });
  }
}

}  // namespace

extern const Kernel KERNEL = {decode<>, simulate<>, risk, {propagate, flip}};
