"""`drstl batch`: many problems, or one with many values of some keys."""
