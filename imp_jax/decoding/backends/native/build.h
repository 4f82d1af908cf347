// One build of the kernel. The including file sets LANES, KERNEL and the instruction set.
#pragma once

// Unnamed, so that the linker never swaps one build's code for another's.
namespace {

#include "simd.h"
#include "decoder.h"
#include "frames.h"
#include "qam.h"
#include "draws.h"
#include "genie.h"
#include "sc.h"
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
  NOINLINE bool run(const float* llr, int frames) {
    // The next batch's first LLRs arrive from memory while this one decodes.
    for (int i = 0; i < 1024; i += 16) __builtin_prefetch(llr + frames * n + i);
    return stage<P>(llr, n, frames, this->input()), Base::run();
  }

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

// Calls work(decoder) with the fastest one for the plan.
template <int P = 1, class Work>
INLINE void with_decoder(const Plan& plan, Work work) {
  if constexpr (P < 256)
    if (plan.code.list_size > P) return with_decoder<2 * P>(plan, work);
  if constexpr (P == 1)
    if (Sc::serves(plan)) return work(Sc(plan));
  work(Decoder<P>(plan));
}

void decode(const Plan& plan, const float* llr, int64_t frames, int message_bits, uint8_t* bits,
            uint8_t* flags, Extras extras) {
  const int n = plan.code.n, count = words(n);
  const Buffer<uint32_t> word(count);
  auto write = [&](int64_t at) NOINLINE {
    if (message_bits && plan.code.systematic) transform_words(word.data, count);
    if (message_bits) return write_selected(word.data, plan.payload, count, bits + at * message_bits);
    for (int w = 0; w < count; ++w) write_bytes(word[w], std::min(n, 32), bits + at * n + 32 * w);
  };
  with_decoder(plan, [&](auto&& decoder) NOINLINE {
    for (int64_t done = 0; done < frames; done += decoder.kFrames) {
      const int batch = std::min<int64_t>(decoder.kFrames, frames - done);
      const bool erased = decoder.run(llr + done * n, batch);
      for (int f = 0; f < batch; ++f) {
        flags[done + f] = decoder.crc_ok(f) + 2 * erased, decoder.tell(f, extras, done + f);
        for (int w = 0; w < count; ++w) word[w] = decoder.word(f, w);
        write(done + f);
      }
    }
  });
}

// The LLRs of up to kMost numbered frames in rows, and the inputs u that were sent.
struct Sent {
  static constexpr int kMost = kLeastVectors * LANES;

  Sent(const Plan& plan, const Noise& noise, bool random_messages)
      : plan(plan), noise(noise), random_messages(random_messages), n(plan.code.n), count(words(n)),
        llr(kMost * n), lanes(Draws::room(noise, n)), u(kLeastVectors * count), x(count), error(count) {
    std::memset(u.data, 0, kLeastVectors * count * sizeof(VU));
  }

  NOINLINE void draw(const int64_t* ids, int frames) const {
    for (int f = 0; f < frames; f += LANES) {
      Draws draws(noise, ids + f, std::min(LANES, frames - f));
      draws.draw(n, lanes.data);
      if (random_messages) {
        draw_codewords(plan, noise, draws.low, draws.high, &u[f / LANES * count], x.data);
        modulate(x.data, n, lanes.data);
      }
      to_rows(lanes.data, n, &llr[f * n]);
    }
  }

  // How many message bits of a frame are wrong in the decision, whose words `error` holds.
  NOINLINE int wrong_bits(int frame) const {
    uint32_t any = 0, wrong = 0;
    for (int w = 0; w < count; ++w) any |= error[w] ^= u[frame / LANES * count + w][frame % LANES];
    if (any && plan.code.systematic) transform_words(error.data, count);
    for (int w = 0; any && w < count; ++w) wrong += count_ones(error[w] & plan.payload[w]);
    return wrong;
  }

  const Plan& plan;
  const Noise& noise;
  const bool random_messages;
  const int n, count;
  const Buffer<float> llr;
  const Buffer<VF> lanes;
  const Buffer<VU> u, x;
  const Buffer<uint32_t> error;
};

void simulate(const Plan& plan, const Noise& noise, bool random_messages, const int64_t* ids,
              int64_t frames, uint16_t* verdict, Extras extras) {
  const Sent sent(plan, noise, random_messages);
  with_decoder(plan, [&](auto&& decoder) NOINLINE {
    const int group = std::max(decoder.kFrames, LANES);
    for (int64_t done = 0; done < frames; done += decoder.kFrames) {
      const int batch = std::min<int64_t>(decoder.kFrames, frames - done), slot = done % group;
      if (!slot) sent.draw(ids + done, std::min<int64_t>(group, frames - done));
      decoder.run(&sent.llr[slot * sent.n], batch);
      for (int f = 0; f < batch; ++f) {
        for (int w = 0; w < sent.count; ++w) sent.error[w] = decoder.word(f, w);
        verdict[done + f] = 2 * sent.wrong_bits(slot + f) + decoder.crc_ok(f);
        decoder.tell(f, extras, done + f);
      }
    }
  });
}

// Calls look(llr, slack, done, bytes) on each LANES of these frames, whose results take so many bytes.
template <class Look>
INLINE void in_lanes(int n, const Noise& noise, int64_t first, int64_t frames, Look look) {
  const Buffer<VF> llr(Draws::room(noise, n));
  for (int64_t done = 0, ids[LANES]; done < frames; done += LANES) {
    for (int i = 0; i < LANES; ++i) ids[i] = first + done + i;
    look(llr.data, Draws(noise, ids, LANES).draw(n, llr.data), done, 4 * std::min<int64_t>(LANES, frames - done));
  }
}

// Bit i % 32 of out[i / 32][frame] is set if bit i, left unfrozen, could make the frame fail.
void risk(int n, const Noise& noise, bool sc_only, int64_t first, int64_t frames, uint32_t* out,
          int64_t stride) {
  in_lanes(n, noise, first, frames, [&](VF* llr, const VF& slack, int64_t done, int bytes) {
    screen(n, slack, sc_only, llr, [&](int w, const VU& bits) { std::memcpy(out + w * stride + done, &bits, bytes); });
  });
}

void margins(const Plan& plan, const Noise& noise, int64_t first, int64_t frames, float* out) {
  in_lanes(plan.code.n, noise, first, frames, [&](VF* llr, const VF& slack, int64_t done, int bytes) {
    Margin margin{plan.kind, slack};
    margin.visit(1, plan.code.n, llr);
    const VF found = greater(margin.least, VF{});
    std::memcpy(out + done, &found, bytes);
  });
}

}  // namespace

extern const Kernel KERNEL = {decode, simulate, risk, margins, {propagate, flip}};
