"""Models as users state them, and the checks on their arguments."""
