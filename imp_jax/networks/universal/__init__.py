"""The universal network, its inputs, and the loop that builds a code with it."""
