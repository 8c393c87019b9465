# Perfect sensors: Noise.none().
defaults:
  - /none_noise@_here_
