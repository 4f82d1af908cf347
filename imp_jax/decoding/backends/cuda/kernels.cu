// CA-SCL on a GPU. A block is one warp, which walks the tree of one code with a thread for each path.
#include "launch.h"
#include "../native/plan.cc"

// nvcc unrolls all loops but ROLLED ones 4 times, and ptxas would unroll them again.
#if defined(__CUDA_ARCH__)
asm(".pragma \"nounroll\";");
#endif

extern __shared__ float4 shared_memory[];

namespace {

#include "warp.h"
#include "../native/decoder.h"
#include "layout.h"
#include "screen.h"
#include "walk.h"

// Of an H100: the bytes of its L2 cache that the warps may fill, and its multiprocessors.
constexpr int kCache = 40 << 20, kProcessors = 132;
// Decoding warps on each of those. More would spill registers, and fewer could not hide their waits.
constexpr int kMostWarps = 12, kLeastWarps = 8;
constexpr int kScreeningWarps = 32, kScreenedAtOnce = 8;

// A launch with its sizes. The scratch holds the next ticket, and then each warp's part.
struct Work : Launch {
  int32_t paths = 1;
  Layout layout{2, 1};
  int32_t width;                 // of a frame's result, in words
  int64_t plan_size, warp_size;  // in words

  explicit Work(const Launch& launch) : Launch(launch) {
    while (paths < list_size) paths *= 2;
    layout = Layout(n, paths);
    plan_size = 2 + Plan::size(n, crc_bits, has_dynamic);
    width = task == Task::kPlan ? plan_size : task == Task::kDecode ? 3 + words(n) : decodes() ? 3 : 1;
    const int rows = words(n) + (task == Task::kSimulateMessages) * words(n) + has_dynamic * (words(n) + 1);
    warp_size = 4 * layout.far_quads() + LANES * rows;
    const int fitting = std::clamp<int>(kCache / 4 / warp_size / kProcessors, kLeastWarps, kMostWarps);
    if (!warps) warps = kProcessors * (decodes() ? fitting : kScreeningWarps);
    const int each = decodes() ? layout.frames : kScreenedAtOnce;
    warps = std::min<int64_t>(warps, int64_t(cases) * ((frames + each - 1) / each));
  }

  constexpr bool decodes() const { return task <= Task::kSimulateMessages; }
  constexpr int64_t warp_start(int warp) const { return LANES + warp * warp_size; }

  INLINE int wanted(int c) const { return lesser(count[c], frames); }

  INLINE Code code(size_t c) const {
    auto own = [&](auto* all, int each) { return all ? all + c * each : nullptr; };
    return {n, list_size, crc_bits, crc_poly, own(info, n), own(dynamic, n * words(n)),
            own(outer, (1 + crc_bits) * words(n)), systematic, exact, own(shortened, n)};
  }

  // As `plan_codes` left it. The decoder only reads it.
  INLINE Plan plan(int c) const {
    uint32_t* const found = const_cast<uint32_t*>(plans) + c * plan_size;
    return Plan(code(c), found + 2, found[0], found[1]);
  }

  INLINE Noise noise(int c) const {
    return {key[3 * c], key[3 * c + 1], moments[2 * c], moments[2 * c + 1], matching ? matching + size_t(c) * 2 * n : nullptr};
  }
};

// A warp for each case. A plan serves every list size.
__global__ void __launch_bounds__(LANES) plan_codes(const Work work) {
  uint32_t* const found = work.out + blockIdx.x * work.plan_size;
  const Plan plan(work.code(blockIdx.x), found + 2);
  if (!threadIdx.x) found[0] = plan.last_word, found[1] = plan.packed_rows - plan.rows;
}

// Calls put(position, LLR) for this lane's share of the all-zero codeword: it is the `own`-th of
// `lanes` that draw the frame. A counter gives two positions, half a frame apart.
template <class Put>
INLINE void draw_frame(int n, const Noise& noise, VU low, VU high, int own, int lanes, Put put) {
  PRAGMA(unroll 2) for (int done = 0; done < n / 2; done += lanes) {
    VU x0 = low, x1 = high << 16 | (done + own);
    VF llr[2];
    threefry(noise.seed, noise.stream, x0, x1);
    gaussian(noise, x0, x1, llr[0], llr[1]);
    UNROLL(2) for (int side = 0; side < 2; ++side) {
      const int i = side * (n / 2) + done + own;
      if (own < n / 2) put(i, noise.matching ? llr[side] * noise.matching[i] + noise.matching[n + i] : llr[side]);
    }
  }
}

// How many paths end with a better metric than the all-zero one, or -1 if it left the list.
template <int P>
INLINE int place(const List<P>& decoder, int n) {
  VU any{};
  ROLLED for (int w = 0; w < words(n); ++w) any |= decoder.word(w)[0];
  const VI metric = VI(decoder.metric()[0]), lost = VI(VF(INFINITY)), negated = any ? -lost : -metric;
  const VI own = -Survivors<P>::worst(&negated);
  const uint32_t ahead = above(own, metric) >> (kLane.value & -P) << (LANES - P);
  return own < lost ? count_ones(ahead) : -1;
}

// Decodes a case's frames from the `first` of the `stop` that are wanted.
template <int P>
INLINE void decode_batch(const Work& work, int c, int first, int stop) {
  const Layout& layout = work.layout;
  const Plan plan = work.plan(c);
  const int n = work.n, count = words(n), lane = kLane.value, slot = lane / P & (layout.frames - 1);
  const size_t start = size_t(c) * work.frames, at = start + lesser(first + slot, stop - 1);
  const bool messages = work.task == Task::kSimulateMessages;

  float4* const far = reinterpret_cast<float4*>(work.scratch + work.warp_start(blockIdx.x));
  const Ptr<VU> x(reinterpret_cast<VU*>(far + layout.far_quads()) + lane), u = x + count;
  Walk<P> decoder(plan, layout, far, u + messages * count, x);
  if (work.task == Task::kDecode) {
    ROLLED for (int f = 0; f < layout.frames; ++f) {
      const float* llr = work.llr + (start + lesser(first + f, stop - 1)) * n;
      PRAGMA(unroll 4) for (int i = 0; i < n; i += LANES)
        if (lane < n) decoder.receive(f, i + lane, __ldcs(llr + i + lane));
    }
  } else {
    const Noise noise = work.noise(c);
    const VU low = work.low[at], high = work.key[3 * c + 2];
    if (messages) draw_codewords(plan, noise, low, high, u, x);
    const int own = (lane >> highest_one(layout.columns)) * P + lane % P;
    draw_frame(n, noise, low, high, own, layout.twins * P, [&](int i, VF llr) {
      decoder.receive(slot, i, messages ? VF(VU(llr) ^ x[i / 32] >> i % 32 << 31) : llr);
    });
  }
  const bool best = decoder.run() && first + slot < stop;
  const int sent_place = place(decoder, n);
  uint32_t verdict = decoder.crc_ok();
  if (work.task != Task::kDecode) {
    ROLLED for (int w = 0; messages && w < count; ++w) x[w] ^= u[w];
    if (work.systematic) transform_words(x, count);
    ROLLED for (int w = 0; w < count; ++w) verdict += 2 * count_ones(x[w].value & plan.payload[w]);
  }
  if (!best) return;
  uint32_t* const out = work.out + at * work.width;
  out[0] = verdict, out[1] = sent_place, out[2] = VU(VF(decoder.p_wrong())).value;
  ROLLED for (int w = 3; w < work.width; ++w) out[w] = x[w - 3].value;
}

// Warps take batches by ticket, so it does no harm to start more than the GPU can hold.
template <int P>
__global__ void __launch_bounds__(LANES, kMostWarps) decode_frames(const Work work) {
  VI most = 0;
  ROLLED for (int c = 0; c < work.cases; c += LANES) most = greater(most, VI(work.wanted(lesser(c + kLane.value, work.cases - 1))));
  const int longest = Survivors<LANES>::worst(&most)[0];
  while (true) {
    const uint32_t ticket = VU(kLane.value ? 0 : atomicAdd(work.scratch, 1))[0];
    // Cases vary fastest, so that all are done once the longest is.
    const int c = ticket % work.cases, first = ticket / work.cases * work.layout.frames;
    if (first >= longest) return;
    if (const int stop = work.wanted(c); first < stop) decode_batch<P>(work, c, first, stop);
    __syncwarp();
  }
}

__global__ void __launch_bounds__(LANES, kScreeningWarps) screen_frames(const Work work) {
  float* const llr = reinterpret_cast<float*>(shared_memory);
  const int n = work.n, batches = (work.frames + kScreenedAtOnce - 1) / kScreenedAtOnce;
  for (int64_t i = blockIdx.x; i < int64_t(work.cases) * batches; i += work.warps) {
    const int c = i % work.cases, first = i / work.cases * kScreenedAtOnce;
    const int stop = lesser(work.wanted(c), first + kScreenedAtOnce);
    if (first >= stop) continue;
    const Noise noise = work.noise(c);
    VF copies = 1.f;
    for (int j = kLane.value; noise.matching && j < n; j += LANES) copies = greater(copies, VF(noise.matching[j] * noise.matching[j]));
    const VI most = VI(copies);
    const VF slack = 1e-6f * n * noise.deviation * VF(Survivors<LANES>::worst(&most));
    for (size_t at = size_t(c) * work.frames + first, end = at + stop - first; at < end; ++at) {
      draw_frame(n, noise, work.low[at], work.key[3 * c + 2], kLane.value, LANES, [&](int j, VF x) { llr[j] = x.value; });
      __syncwarp();
      const Ptr<VF> own(reinterpret_cast<VF*>(llr) + kLane.value);
      const VF found = margin(n, work.info + size_t(c) * n, slack, work.task == Task::kScreenSc, own);
      if (!kLane.value) work.out[at] = VU(found).value;
      __syncwarp();
    }
  }
}

cudaError_t run(void (*kernel)(Work), int warps, int shared_bytes, Work work, cudaStream_t stream) {
  if (shared_bytes > 48 << 10)
    if (const cudaError_t error = cudaFuncSetAttribute(kernel, cudaFuncAttributeMaxDynamicSharedMemorySize, shared_bytes))
      return error;
  void* arguments[] = {&work};
  return cudaLaunchKernel(kernel, dim3(warps), dim3(LANES), arguments, shared_bytes, stream);
}

template <int P = 1>
auto decoder_for(int paths) -> void (*)(Work) {
  if constexpr (P < LANES)
    if (paths > P) return decoder_for<2 * P>(paths);
  return decode_frames<P>;
}

}  // namespace

Sizes sizes(const Launch& launch) {
  const Work work(launch);
  return {work.width, work.decodes() ? work.warp_start(work.warps) : 0};
}

cudaError_t start(const Launch& launch, cudaStream_t stream) {
  const Work work(launch);
  if (!work.warps) return cudaSuccess;
  if (work.task == Task::kPlan) return run(plan_codes, work.cases, 0, work, stream);
  if (!work.decodes()) return run(screen_frames, work.warps, 4 * work.layout.span, work, stream);
  if (const cudaError_t error = cudaMemsetAsync(work.scratch, 0, 4, stream)) return error;
  return run(decoder_for(work.paths), work.warps, 16 * work.layout.near_quads(), work, stream);
}
