"""Learning to imitate the best episodes so far, by restarts from them and a margin loss."""
