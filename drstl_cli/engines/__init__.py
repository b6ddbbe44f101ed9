"""The engines that propose controllers. None is trusted, and none imports another."""
