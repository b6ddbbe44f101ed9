"""Settings of this process's threads and memory allocator."""
