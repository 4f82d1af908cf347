"""The PCCMP graph, the IMP network and Algorithm 1."""
