"""The running controller: the proved cells, and the look-ahead that it falls back on."""
