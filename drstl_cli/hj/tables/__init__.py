"""Tables of where each step ends and what it clears, laid out as the kernels read them."""
