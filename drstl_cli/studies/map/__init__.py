"""`drstl map`: the bound from every start state."""
