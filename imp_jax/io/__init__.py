"""Files: codes, models, checkpoints, results and plots."""
