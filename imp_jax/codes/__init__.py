"""Polar codes, CRCs, the encoder and the channel. It imports nothing else of ours."""
