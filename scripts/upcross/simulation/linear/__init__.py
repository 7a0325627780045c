"""The engine for linear systems: exact Gaussian steps, halved near the threshold."""
