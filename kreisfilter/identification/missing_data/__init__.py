"""Fit around readings that are missing or bad, and rows that the logger lost."""
