"""Figures and the explorer page, drawn from datasets."""
