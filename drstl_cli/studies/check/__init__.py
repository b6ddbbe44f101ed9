"""`drstl check`: what a synthesis would take, without solving."""
