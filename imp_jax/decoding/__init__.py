"""CA-SCL decoding, in jax.lax and in C++."""
