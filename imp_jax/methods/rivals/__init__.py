"""The methods that the paper compares with, which learn or evolve a code by simulation."""
