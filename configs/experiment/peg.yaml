# @package _global_
# In space: a square peg without a chamfer, and a hole with 0.3 mm of clearance. The goal follows
# from the standard parts.
defaults:
  - override /task: insert
space: 3d
tool: peg-square-16
objects: [hole-square-16.3]
