"""The release, which `--version`, each result and each export give."""

VERSION = "0.4.0"
