"""Result tables, measuring into them and resuming, and their plots and typeset tables."""
