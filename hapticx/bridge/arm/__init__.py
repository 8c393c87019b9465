"""The Kinova Gen3: its geometry, its impedance controller and its driver."""
