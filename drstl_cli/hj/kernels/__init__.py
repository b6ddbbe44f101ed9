"""All of the Halide code. Nothing outside this folder imports Halide."""
