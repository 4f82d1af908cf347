"""The universal model: one network for every request, and the pipeline that trains it."""
