# @package _global_
# A hexagonal or a square head of any size.
tool: spanner-34
objects: [hex-10..45, squ-10..35]
