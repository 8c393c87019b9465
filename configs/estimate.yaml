# hapticx estimate. `estimate_settings` holds the defaults of the dataclasses in the package, which
# `hapticx estimate --cfg` prints.
defaults:
  - estimate_settings
  - method: hapticx
  - potential: default
  - likelihood: default
  - preset: default
  - _self_
