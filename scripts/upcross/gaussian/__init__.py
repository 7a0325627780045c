"""The standard form of a linear Gaussian system, with its moments and time scales."""
