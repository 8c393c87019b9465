# @package _global_
# The paper's numerical validation: two matched heads and an oversized one.
tool: spanner-30
objects: [rec-30, hex-30, hex-36]
