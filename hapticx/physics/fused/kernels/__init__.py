"""Warp source. One text serves CPU and CUDA, float32 and float64."""
