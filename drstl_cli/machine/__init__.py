"""The machine: threads, processes, and memory."""
