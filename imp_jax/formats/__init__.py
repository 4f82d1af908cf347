"""Code files and exports, and the rules for reading and writing any file."""
