"""The PCCMP graph, the networks on it, and Algorithm 1."""
