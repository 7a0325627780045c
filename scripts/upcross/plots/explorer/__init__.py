"""One offline page on which to move the tolerance and look at any cell."""
