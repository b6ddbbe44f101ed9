"""The tuned constants of writing and reading result files: limits of memory, disk and time."""

# Slices.
MOST_NODES_IN_MEMORY = 100_000_000  # at three bytes each; larger solutions wait on disk
PACKING_BATCH_NODES = 1 << 21  # compressed together, so that the threads have enough to do
PACKING_BATCH_SLICES = 256  # at most, however small the grid
SLICE_CACHE_BYTES = 16 << 20  # of the latest slices read, which are kept decompressed
BYTES_PER_STORED_NODE = 0.6  # typical, after compression; 3 at the very worst

# Small datasets.
LONGEST_MODE_LABEL = 240  # characters; every label is stored at the length of the longest
LARGEST_UNCOMPRESSED_TABLE = 1000  # entries; so few have little to save
MOST_TABLE_BYTES = 512 << 20  # in all, besides data; a file that claims more is taken to be damaged

# Drafts.
ABANDONED_DRAFT_SECONDS = 60  # an unlocked draft that is unchanged for this long is removed
