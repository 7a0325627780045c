"""The engine for any equations with additive noise."""
