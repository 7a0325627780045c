"""Start the jobs of a local run as forks of one process, which has their libraries and kernels loaded.

Loading these takes most of a second, which is longer than most rows take to compute.
"""
