"""The search for the bound: the scheduler, the budget, the referee and the checkpoint."""
