# An uncalibrated cell: Noise.rough().
defaults:
  - /rough_noise@_here_
