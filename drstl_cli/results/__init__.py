"""The HDF5 result file, and the controller read from it."""
