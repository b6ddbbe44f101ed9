"""The search for the largest disturbance bound, by either method. Start at `run.synthesize`."""
