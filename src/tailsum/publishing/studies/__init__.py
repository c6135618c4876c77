"""The tables, charts and report for a user's own model."""
