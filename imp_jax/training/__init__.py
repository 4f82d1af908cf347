"""One training loop, its files, and a folder for each way to learn."""
