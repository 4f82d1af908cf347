"""The universal model's teacher and data."""
