"""Hamilton-Jacobi reachability: grid, time steps and the backup."""
