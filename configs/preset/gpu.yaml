# @package _global_
# Thousands of particles and rollouts: Method.preset("gpu").
defaults:
  - /gpu_preset@_global_.method
