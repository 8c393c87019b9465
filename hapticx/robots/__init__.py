"""Plants that an agent can drive, and the scenes that simulated ones are built from."""
