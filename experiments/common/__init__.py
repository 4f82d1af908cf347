"""What the studies share: a store of codes and counts, and ratios with their intervals."""
