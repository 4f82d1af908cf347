"""A stored model, its record with the config that trained it, and the shipped models."""
