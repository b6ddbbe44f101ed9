"""The discretisation of time and inputs: the sample instants, controls and disturbances."""
