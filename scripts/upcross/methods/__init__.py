"""The ways to compute a first-passage law without simulating, one module each."""
