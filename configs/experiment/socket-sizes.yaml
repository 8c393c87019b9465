# @package _global_
# In space: a six-point socket, and a hexagonal or a square head of any size.
space: 3d
tool: socket-19
objects: [bolt-hex-10..30, bolt-square-8..20]
