# @package _global_
# The paper's first three-hypothesis experiment: oversized, matched, undersized.
tool: spanner-34
objects: [hex-36, hex-34, squ-19]
