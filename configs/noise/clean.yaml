# White noise and a constant bias: Noise().
defaults:
  - /clean_noise@_here_
