"""A design's controller in the forms that leave the package, in the user's units."""
