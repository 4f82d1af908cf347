"""Code files, result tables and plots."""
