"""Distances, verdicts and criteria: how far an approximation can be trusted."""
