"""The shapes that a predicate may be given as: boxes, balls and polygons."""
