# @package _global_
# In space: a six-point socket, and five heads of which it turns one.
space: 3d
tool: socket-19
objects: [bolt-hex-13, bolt-hex-17, bolt-hex-19, bolt-hex-21, bolt-square-12]
