"""The engine that assesses a controller which the user already has. It is untrusted."""
