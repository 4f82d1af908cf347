"""Frame error rates."""
