"""The numbers that a law carries beside its curves, as the files describe them."""

DIAGNOSTICS = {
    "estimated_error": "ks as estimated without a reference",
    "largest_A": "largest magnitude of Stratonovich's A",
    "second_order_kappa_over_n0": "second-order tail rate over the Rice rate",
    "n0_tau_cor": "Rice rate times the correlation time of upcrossings",
    "log_n0": "logarithm of the stationary rate at which free paths cross",
    "tau_slow": "time in which the slowest correlation of free paths falls by e",
    "paired_gap_above": "gap_above against the first passages of the free paths",
    "paired_gap_below": "gap_below against the first passages of the free paths",
    "paired_ks_error": "bound on the error of the larger of the paired gaps, at 95 percent",
}
"""Long names. A diagnostic that has none is stored under its name alone."""
