"""This process's threads and memory."""
