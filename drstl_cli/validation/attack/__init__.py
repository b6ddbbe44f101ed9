"""The attack by adjoint gradients, on a controller whose law can be differentiated."""
