# @package _global_
# The paper's fourth three-hypothesis experiment: matched, undersized, undersized.
tool: spanner-36
objects: [hex-36, hex-30, rec-20]
