"""One file a kind of config. A config says how its models are trained, and how they are run."""
