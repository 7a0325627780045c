"""The exact method: the renewal equation on the threshold, and its numerics."""
