"""Linear algebra: least squares, Gramians and small functions of matrices."""
