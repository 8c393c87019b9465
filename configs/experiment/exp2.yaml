# @package _global_
# The paper's second three-hypothesis experiment: oversized, undersized, matched.
tool: spanner-34
objects: [hex-36, rec-20, flw-33]
