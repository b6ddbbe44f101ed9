"""Hamilton-Jacobi reachability: the grid, the value function and its backup in time."""
