"""The `drstl` command: one file a command; arguments in, tables out."""
