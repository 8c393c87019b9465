# @package _global_
# A flat-nosed peg, and slots that are too narrow, close and loose.
defaults:
  - override /task: insert
tool: peg-16
objects: [slot-15, slot-16.4, slot-18]
task:
  goal: [-0.06, 0, 0]  # the tip is 20 mm deep
