// One value for each (frame, path) pair of a batch, a lane each. Following a survivor is a shuffle.
// P is the list size rounded up to a power of two.
#pragma once

// A list fills G vectors, or kRun lanes of one. A row has R vectors: a fork is a long dependent
// chain, so short lists run several side by side.
template <int P>
struct Shape {
  static constexpr int G = P > LANES ? P / LANES : 1, kRun = P / G, R = std::max(G, kLeastVectors);
  static constexpr int kFrames = R * LANES / P;
  static INLINE VI home(int r) { return kLane + r % G * LANES; }
  static INLINE VI path(int r) { return home(r) & (P - 1); }
};

// Unrolled, so that rows stay in registers. Long lists keep a loop, which compiles far sooner.
#define EACH(r) UNROLL(4) for (int r = 0; r < Shape<P>::R; ++r)

template <int P, class V>
struct Row {
  static constexpr int G = Shape<P>::G;
  V v[Shape<P>::R];
  INLINE V& operator[](int r) { return v[r]; }
  INLINE const V& operator[](int r) const { return v[r]; }
  INLINE V follow(int r, VI source) const { return P == 1 ? v[r] : pick<G>(v + r / G * G, source); }
  INLINE void permute(const Row<P, VI>& source) {
    const Row old = *this;
    EACH(r) v[r] = old.follow(r, source[r]);
  }
};
