"""`drstl check`: a problem's size, cost and likely faults, found without solving it."""
