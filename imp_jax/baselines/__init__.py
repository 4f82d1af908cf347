"""The other methods of construction."""
