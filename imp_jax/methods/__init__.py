"""One file a way to get a code, and their registry."""
