"""The tools built on synthesis: bundled examples, `check`, `explain`, `map` and `batch`."""
