"""A study over a grid of parameters: its config, its cells and their comparison."""
