"""Simulated paths, and the first-passage law with error bars that they give. Each engine has a subfolder."""
