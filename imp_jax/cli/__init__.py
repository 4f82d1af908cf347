"""The imp-jax command. Heavy imports wait until the flags are parsed, to keep help quick."""
