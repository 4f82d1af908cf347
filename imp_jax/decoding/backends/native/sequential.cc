// Sequential (stack) decoding with a bias term, after Trifonov, "A score function for sequential
// decoding of polar codes". It always extends the path whose min-sum metric, less that expected of
// the sent path, is least. Once a depth has had L visits, no path that short is extended again.
#include <memory>

#include "kernel.h"

namespace {

constexpr int kLevels = 15, kWordLevel = 5;

// A path that waits: the `parent`-th visit to depth - 1, and one more bit.
struct Branch {
  float score, metric;
  uint16_t depth;
  uint8_t parent, bit;
  // The heap's top has the least score, and then the greatest depth.
  bool operator<(const Branch& other) const {
    return score != other.score ? score > other.score : depth < other.depth;
  }
};

// No path is ever copied or changed. What a visit computes is stored under its number at its depth.
struct Visit {
  uint8_t owner[kLevels];  // of the node of size 2^level that holds the next bit
  uint8_t before;          // the visit that ended the word before `word`
  uint32_t word;           // the path's last bits, back to a multiple of 32
};

class SequentialDecoder {
 public:
  SequentialDecoder(const Plan& plan, const float* bias)
      : plan_(plan), n_(plan.code.n), size_(plan.code.list_size), top_(__builtin_ctz(n_)),
        bias_(bias), llr_(new float[size_t(top_) * size_ * n_]),
        signs_(new int8_t[size_t(top_) * size_ * n_]), visits_(new Visit[size_t(n_ + 1) * size_]),
        counts_(n_ + 1) {}

  // Writes u and whether it passes the CRC. Returns how many paths were extended.
  int run(const float* channel, uint8_t* u, uint8_t* crc_ok) {
    std::fill(counts_.begin(), counts_.end(), 0);
    heap_.clear();
    channel_ = channel;
    int work = 0, shortest = 0, chosen = 0;
    float least = INFINITY;
    *crc_ok = false;
    for (Branch path{};;) {
      const int depth = path.depth, number = counts_[depth]++;
      if (number + 1 == size_) shortest = depth + 1;
      record(path, number);
      if (depth < n_) {
        ++work;
        path = extend(path, number);
        if (heap_.empty() || !(path < heap_.front())) continue;
        push(path);
      } else {
        *crc_ok = passes(number);
        if (*crc_ok || path.metric < least) chosen = number, least = path.metric;
        if (*crc_ok) break;
      }
      while (!heap_.empty() && heap_.front().depth < shortest) pop();
      if (heap_.empty()) break;
      path = pop();
    }
    each_word(n_, chosen, [&](int w, uint32_t word) {
      for (int i = 0; i < std::min(n_, 32); ++i) u[32 * w + i] = word >> i & 1;
    });
    return work;
  }

 private:
  Visit& visit(int depth, int number) { return visits_[size_t(number) * (n_ + 1) + depth]; }
  size_t at(int level, int number, int first) const {
    return (size_t(number) * top_ + level) * n_ + first;
  }

  void push(const Branch& path) { heap_.push_back(path), std::push_heap(heap_.begin(), heap_.end()); }
  Branch pop() {
    std::pop_heap(heap_.begin(), heap_.end());
    const Branch path = heap_.back();
    return heap_.pop_back(), path;
  }

  void record(const Branch& path, int number) {
    Visit& own = visit(path.depth, number) = path.depth ? visit(path.depth - 1, path.parent) : Visit{};
    const int place = (path.depth + 31) % 32;
    if (!place) own.word = 0, own.before = own.owner[kWordLevel];
    own.word |= uint32_t(path.bit) << place;
  }

  template <class Use>
  void each_word(int depth, int number, Use use) {
    while (depth) {
      const Visit& own = visit(depth, number);
      use((depth - 1) / 32, own.word);
      depth = (depth - 1) / 32 * 32, number = own.before;
    }
  }

  bool parity(int depth, int number, const uint32_t* row) {
    uint32_t sum = 0;
    each_word(depth, number, [&](int w, uint32_t word) { sum ^= word & row[w]; });
    return __builtin_parity(sum);
  }

  bool passes(int number) {
    for (int b = 0; b < plan_.code.crc_bits; ++b)
      if (parity(n_, number, &plan_.checks[b * words(n_)])) return false;
    return true;
  }

  const float* node_llr(const Visit& own, int level, int i) const {
    return level == top_ ? channel_ : &llr_[at(level, own.owner[level], i >> level << level)];
  }

  // The LLR of the bit after this path.
  float next_llr(const Branch& path, int number) {
    const int i = path.depth;
    Visit& own = visit(i, number);
    int level = i ? __builtin_ctz(i) : top_;
    if (i) {
      // The codeword of the node that just ended, as ±1, grows backwards from its last bit.
      int8_t* end = &signs_[at(level, number, i)];
      end[-1] = 1 - 2 * path.bit;
      for (int below = 0, size = 1; below < level; ++below, size *= 2) {
        const int8_t* left = &signs_[at(below, own.owner[below], i - 2 * size)];
        for (int j = 0; j < size; ++j) end[j - 2 * size] = left[j] * end[j - size];
      }
      const float* in = node_llr(own, level + 1, i);
      float* __restrict out = &llr_[at(level, own.owner[level] = number, i)];
      for (int j = 0, size = 1 << level; j < size; ++j) out[j] = in[size + j] + end[j - size] * in[j];
    }
    while (level--) {
      const float* in = node_llr(own, level + 1, i);
      float* __restrict out = &llr_[at(level, own.owner[level] = number, i)];
      for (int j = 0, size = 1 << level; j < size; ++j) {
        const float a = in[j], b = in[size + j];
        out[j] = std::copysign(std::min(std::fabs(a), std::fabs(b)), a) * std::copysign(1.f, b);
      }
    }
    return *node_llr(own, 0, i);
  }

  // Returns the better child. The other, if there is one, waits.
  Branch extend(const Branch& path, int number) {
    const int i = path.depth;
    const float llr = next_llr(path, number);
    auto child = [&](bool bit) {
      const float metric = path.metric + std::max(bit ? llr : -llr, 0.f);
      return Branch{metric - bias_[i], metric, uint16_t(i + 1), uint8_t(number), bit};
    };
    if (plan_.code.info[i]) return push(child(!(llr < 0))), child(llr < 0);
    if (plan_.zero[n_ + i]) return child(false);
    return child(parity(i, number, plan_.code.dynamic + size_t(i) * words(n_)));
  }

  const Plan& plan_;
  const int n_, size_, top_;
  const float *bias_, *channel_ = nullptr;
  // Left uninitialised, so that memory is taken only as far as visits reach.
  std::unique_ptr<float[]> llr_;
  std::unique_ptr<int8_t[]> signs_;
  std::unique_ptr<Visit[]> visits_;
  std::vector<int> counts_;
  std::vector<Branch> heap_;
};

}  // namespace

void decode_sequentially(const Plan& plan, const float* bias, const float* llr, int64_t frames,
                         uint8_t* u, uint8_t* crc_ok, int32_t* work) {
  SequentialDecoder decoder(plan, bias);
  for (int64_t f = 0; f < frames; ++f)
    work[f] = decoder.run(llr + f * plan.code.n, u + f * plan.code.n, crc_ok + f);
}
