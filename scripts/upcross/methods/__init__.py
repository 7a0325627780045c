"""The registry of methods, and one module for each method."""
