# @package _global_
# Fifty heads of four kinds, 1 to 2 mm apart.
tool: spanner-34
objects: [
  hex-20, hex-22, hex-24, hex-25, hex-26, hex-27, hex-28, hex-29, hex-30, hex-31, hex-32, hex-33,
  hex-34, hex-35, hex-36, hex-38, squ-14, squ-16, squ-18, squ-19, squ-20, squ-22, squ-24, squ-26,
  squ-28, squ-30, squ-32, squ-34, flw-22, flw-24, flw-26, flw-28, flw-30, flw-31, flw-33, flw-35,
  flw-36, flw-38, rec-36x18, rec-36x20, rec-36x22, rec-36x24, rec-38x18, rec-38x20, rec-38x22,
  rec-38x24, rec-40x18, rec-40x20, rec-40x22, rec-40x24
]
