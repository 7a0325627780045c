"""The numerics of the renewal equation on the threshold, which `methods.exact` puts together."""
