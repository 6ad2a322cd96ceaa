"""Rows of cells, from text or a worksheet, turned into named signals."""
