"""Exact Gaussian paths, and the first-passage law with error bars that they give."""
