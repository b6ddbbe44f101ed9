"""`drstl explain`: a sensitivity study of which operator or input limits the bound."""
