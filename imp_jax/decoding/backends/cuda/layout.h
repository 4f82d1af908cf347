// Where a warp keeps the LLRs of its frames. Most nodes are not kept: up to three steps down the
// tree are computed at once, and again for each node there. That keeps all warps within the cache.
#pragma once

// LLRs [size / 4, columns, 4]. A column is a frame's at the root, and else a path's.
struct Level {
  bool near;  // in shared memory, and not in the warp's scratch
  int start, columns;  // `start` counts quads
};

struct Layout {
  static constexpr int kNear = 128, kSteps = 3;

  // Short lists of long codes would need too many frames to fill a warp. So up to 8 lanes are twins:
  // they hold the same path, and share the work above a word. Lanes go by twin, frame, and path.
  constexpr Layout(int n, int paths)
      : span(n < 32 ? 32 : n), twins(std::clamp(n / kNear / paths, 1, paths < 8 ? 8 / paths : 1)),
        columns(LANES / twins), frames(columns / paths) {}

  // The size of the nearest kept node above one of this size, or the root's own.
  constexpr int above(int size) const {
    if (size < kNear && span > kNear) return kNear;
    int kept = span;
    while (kept >> kSteps > (size < kNear ? kNear : size)) kept >>= kSteps;
    return kept;
  }

  constexpr bool keeps(int size) const { return size < span && above(size / 2) == size; }

  // The word that is being decoded.
  constexpr Level word() const { return {true, 0, columns}; }

  constexpr Level level(int size) const {
    const int own = size == span ? frames : columns;
    if (size <= kNear) return {true, 8 * columns, own};
    int start = 0;
    for (int kept = span; kept > size; kept >>= kSteps) start += kept / 4 * (kept == span ? frames : columns);
    return {false, start, own};
  }

  constexpr int near_quads() const { return 8 * columns + (span > kNear ? kNear * columns : span * frames) / 4; }

  constexpr int far_quads() const {
    const int last = above(kNear);
    return span > kNear ? level(last).start + last / 4 * level(last).columns : 0;
  }

  int span;  // n, but a shorter code is the end of a word whose other LLRs are 0
  int twins, columns, frames;
};
