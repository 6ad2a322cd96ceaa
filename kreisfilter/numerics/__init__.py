"""Plain functions of arrays, which know nothing of experiments or estimators."""
