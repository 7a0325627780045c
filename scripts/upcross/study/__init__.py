"""A study over a grid of oscillators: its config, its rows and their files."""
