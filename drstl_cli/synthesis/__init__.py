"""The bound search and the two methods that it runs on."""
