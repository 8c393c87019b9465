# @package _global_
# The paper's six-hypothesis challenge: hex-34 and flw-33 are matched.
tool: spanner-34
objects: [hex-36, hex-34, hex-30, squ-19, rec-20, flw-33]
