// CA-SCL on a GPU. A warp walks the tree of one code for 32 / L frames, with a thread for each path.
#include "launch.h"
#include "../native/plan.cc"

namespace {

#include "warp.h"
#include "../native/decoder.h"

constexpr int kWarpsInBlock = 4, kThreads = kWarpsInBlock * LANES;

// The scratch memory holds each case's Plan with its arrays, and then the rows of each warp.
struct Work : Launch {
  int64_t plan_size, warp_size;  // in words
  int32_t batches;               // of each case, which a warp takes one at a time

  explicit Work(const Launch& launch) : Launch(launch) {
    int paths = 1;
    while (!screens() && paths < list_size) paths *= 2;
    batches = (int64_t(frames) * paths + LANES - 1) / LANES;
    warps = (std::min<int64_t>(warps, int64_t(cases) * batches) + kWarpsInBlock - 1) / kWarpsInBlock * kWarpsInBlock;
    plan_size = screens() ? 0 : (sizeof(Plan) / 4 + Plan::size(n, crc_bits, dynamic) + LANES - 1) / LANES * LANES;
    warp_size = LANES * (screens() ? n : rows(paths) + 2 * words(n));
  }

  constexpr bool screens() const { return task >= Task::kScreen; }

  template <int P = 1>
  int rows(int paths) const {
    if constexpr (P < LANES)
      if (paths > P) return rows<2 * P>(paths);
    return ListDecoder<P>::rows(n);
  }

  INLINE Plan* plan(int c) const { return reinterpret_cast<Plan*>(scratch + c * plan_size); }

  INLINE Noise noise(int c) const {
    return {key[3 * c], key[3 * c + 1], moments[2 * c], moments[2 * c + 1], matching ? matching + size_t(c) * 2 * n : nullptr};
  }

  // Calls visit(case, index in [C, F], whether that frame is wanted, memory) for this warp's batches.
  // Cases vary fastest, so that those with few frames leave no warp idle.
  template <int P, class Visit>
  INLINE void for_each_batch(Visit visit) const {
    const int warp = blockIdx.x * kWarpsInBlock + threadIdx.x / LANES;
    const Ptr<VU> memory(reinterpret_cast<VU*>(scratch + cases * plan_size + warp * warp_size) + kLane.value);
    for (int64_t i = warp; i < int64_t(cases) * batches; i += warps) {
      const int c = i % cases, first = i / cases * (LANES / P), frame = first + kLane.value / P;
      const int stop = lesser(count[c], frames);
      if (first < stop) visit(c, size_t(c) * frames + lesser(frame, stop - 1), frame < stop, memory);
    }
  }
};

// A block each, as the plans of different codes would make a warp diverge at every step.
__global__ void plan_codes(const Work work) {
  const size_t c = blockIdx.x, count = words(work.n);
  if (work.count[c] <= 0) return;
  const uint32_t* dynamic = work.dynamic ? work.dynamic + c * work.n * count : nullptr;
  const uint32_t* outer = work.outer ? work.outer + c * (1 + work.crc_bits) * count : nullptr;
  const Code code{work.n, work.list_size, work.crc_bits, work.crc_poly, work.info + c * work.n, dynamic, outer,
                  work.systematic, work.exact, work.shortened ? work.shortened + c * work.n : nullptr};
  *work.plan(c) = Plan(code, reinterpret_cast<uint32_t*>(work.plan(c) + 1));
}

// The LLRs of the codeword x, or of the all-zero one, as the decoder takes them. A counter gives
// two positions, half a frame apart.
template <int P>
INLINE void draw_input(int n, const Noise& noise, VU low, VU high, bool modulated, Ptr<VU> x, Ptr<VF> out) {
  const int half = n / 2, own = kLane.value % P % n;
  auto sent = [&](int i, VF llr) {
    if (noise.matching) llr = llr * noise.matching[i] + noise.matching[n + i];
    return modulated ? VF(VU(llr) ^ x[i / 32] >> i % 32 << 31) : llr;
  };
  for (int row = 0; row * P < half; ++row) {
    const int i = row * P + own;
    VU x0 = low, x1 = high << 16 | (i & (half - 1));
    VF first, second;
    threefry(noise.seed, noise.stream, x0, x1);
    gaussian(noise, x0, x1, first, second);
    out[row] = sent(i, i < half ? first : second);
    if (half >= P) out[half / P + row] = sent(half + i, second);
  }
}

// How many paths end with a better metric than the all-zero one, or -1 if it left the list.
template <int P>
INLINE int place(const ListDecoder<P>& decoder, int n) {
  VU any{};
  for (int w = 0; w < words(n); ++w) any |= decoder.word(w)[0];
  const VI metric = VI(decoder.metric()[0]), lost = VI(VF(INFINITY)), negated = any ? -lost : -metric;
  const VI own = -Survivors<P>::worst(&negated);
  const uint32_t ahead = above(own, metric) >> (kLane.value & -P) << (LANES - P);
  return own < lost ? count_ones(ahead) : -1;
}

template <int P>
__global__ void __launch_bounds__(kThreads, 8) decode_frames(const Work work) {
  using Llr = Row<P, VF>;
  __shared__ Llr near[kWarpsInBlock][ListDecoder<P>::kNearRows * LANES];
  const int n = work.n, count = words(n), lane = kLane.value;
  work.for_each_batch<P>([&](int c, size_t at, bool wanted, Ptr<VU> u) {
    const Plan& plan = *work.plan(c);
    const Ptr<VU> x = u + count;
    const bool messages = work.task == Task::kSimulateMessages;
    ListDecoder<P> decoder(plan, x + count, Ptr<Llr>(near[threadIdx.x / LANES] + lane));
    if (work.task == Task::kDecode) {
      for (int row = 0; row < Shared<P>::rows(n); ++row)
        decoder.input()[row][0] = work.llr[at * n + ((row * P + lane % P) & (n - 1))];
    } else {
      const Noise noise = work.noise(c);
      if (messages) draw_codewords(plan, noise, work.low[at], work.key[3 * c + 2], u, x);
      draw_input<P>(n, noise, work.low[at], work.key[3 * c + 2], messages, x, decoder.input());
    }
    decoder.run();
    const uint32_t crc_ok = decoder.crc_ok(lane / P), sent_place = place(decoder, n);
    const uint32_t p_wrong = VU(VF(decoder.p_wrong(lane / P))).value;
    if (!wanted || decoder.best(lane / P) != lane) return;
    if (work.task == Task::kDecode) {
      uint32_t* out = work.out + at * (3 + count);
      out[0] = crc_ok, out[1] = sent_place, out[2] = p_wrong;
      for (int w = 0; w < count; ++w) out[3 + w] = decoder.word(w)[0].value;
      return;
    }
    for (int w = 0; w < count; ++w) x[w] = messages ? decoder.word(w)[0] ^ u[w] : decoder.word(w)[0];
    if (work.systematic) transform_words(x, count);
    int wrong = 0;
    for (int w = 0; w < count; ++w) wrong += count_ones(x[w].value & plan.payload[w]);
    work.out[3 * at] = 2 * wrong + crc_ok, work.out[3 * at + 1] = sent_place, work.out[3 * at + 2] = p_wrong;
  });
}

__global__ void __launch_bounds__(kThreads, 8) screen_frames(const Work work) {
  work.for_each_batch<1>([&](int c, size_t at, bool wanted, Ptr<VU> memory) {
    const uint8_t* info = work.info + size_t(c) * work.n;
    bool risky = false;
    screen(work.n, work.noise(c), work.task == Task::kScreenSc, work.low[at], work.key[3 * c + 2], memory, [&](int w, VU bits) {
      const int i = 32 * w + kLane.value;
      risky |= (bits.value & above(i < work.n && info[i], 0)) != 0;
    });
    if (wanted) work.out[at] = risky;
  });
}

cudaError_t run(void (*kernel)(Work), int blocks, int threads, Work work, cudaStream_t stream) {
  void* arguments[] = {&work};
  return cudaLaunchKernel(kernel, dim3(blocks), dim3(threads), arguments, 0, stream);
}

template <int P = 1>
auto decoder_for(int list_size) -> void (*)(Work) {
  if constexpr (P < LANES)
    if (list_size > P) return decoder_for<2 * P>(list_size);
  return decode_frames<P>;
}

}  // namespace

int64_t scratch_size(const Launch& launch) {
  const Work work(launch);
  return work.cases * work.plan_size + work.warps * work.warp_size;
}

cudaError_t start(const Launch& launch, cudaStream_t stream) {
  const Work work(launch);
  if (!work.warps) return cudaSuccess;
  if (!work.screens())
    if (const cudaError_t error = run(plan_codes, work.cases, 1, work, stream)) return error;
  const auto kernel = work.screens() ? screen_frames : decoder_for(work.list_size);
  return run(kernel, work.warps / kWarpsInBlock, kThreads, work, stream);
}
