"""The checker of controllers by cells, which follows a tube of boxes. Start at `tube.check`."""
