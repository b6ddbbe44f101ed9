"""The direct method: one backward pass over the automaton of the whole formula."""
