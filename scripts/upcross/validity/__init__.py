"""Verdicts, the criterion, peaks and scores: how far an approximation can be trusted."""
