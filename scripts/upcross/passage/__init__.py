"""The first-passage law that every method returns, and distances between laws."""
