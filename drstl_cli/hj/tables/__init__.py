"""The backup's precomputed tables: each step's end point and clearance, in the kernels' layout."""
