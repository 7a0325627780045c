"""Quadrature, special functions, vector code, compiling and threads."""
