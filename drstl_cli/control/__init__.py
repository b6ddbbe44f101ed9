"""The running controller: its feedback law, its clock, and its export as C."""
