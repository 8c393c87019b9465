"""The closed loop, and the loosening task."""
