"""The paper's cases, its figures, and its landmarks on the maps."""
