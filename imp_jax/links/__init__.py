"""Modulation, fading and demapping, and links by name."""
