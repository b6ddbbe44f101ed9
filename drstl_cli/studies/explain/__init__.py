"""`drstl explain`: what limits the bound."""
