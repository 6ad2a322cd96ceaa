"""Fit a model of a given structure by maximum likelihood, and take the plant out of it."""
