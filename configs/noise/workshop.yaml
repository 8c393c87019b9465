# A whole cell, arm included, drawn for each trial: Noise.workshop().
defaults:
  - /workshop_noise@_here_
