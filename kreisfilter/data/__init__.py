"""From what the user logged to what the numerics work on: checks, the even grid, and every change of units."""
