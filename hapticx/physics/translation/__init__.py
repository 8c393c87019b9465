"""A potential's own torch code, translated to C so that the fused kernels can run it."""
