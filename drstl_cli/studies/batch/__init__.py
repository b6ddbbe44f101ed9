"""`drstl batch`: syntheses of many problems, or of one with many values of some keys."""
