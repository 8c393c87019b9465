# @package _global_
# The method's own sizes, which suit a CPU.
{}
