"""Saved designs. Each version of the format has its own module, which stays as it is once it is released."""
