"""Linear Gaussian systems, as users state them and in the standard form that the numerics use."""
