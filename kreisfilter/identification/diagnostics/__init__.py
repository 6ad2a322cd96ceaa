"""Tests of a fitted model and its log: residual tests, feedback, validation, and the `Diagnosis` that sums them up."""
