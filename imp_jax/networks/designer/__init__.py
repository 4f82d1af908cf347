"""The network behind `design`, which knows about precoding and rate matching."""
