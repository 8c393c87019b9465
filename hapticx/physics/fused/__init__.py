"""Warp kernels for the built-in contact model, and what launches them."""
