"""`design`: a whole code for a payload."""
