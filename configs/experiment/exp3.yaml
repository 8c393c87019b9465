# @package _global_
# The paper's third three-hypothesis experiment: oversized, matched, oversized.
tool: spanner-21
objects: [hex-30, squ-19, flw-33]
