"""Densities of upcrossings of the threshold by a free path, and their tables."""
