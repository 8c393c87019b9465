# hapticx study. The defaults, and the options of `method` and `noise`, are those of the dataclasses
# in the package; `hapticx study --cfg` prints them all.
defaults:
  - study_settings
  - method: hapticx
  - noise: clean
  - _self_
  - override hydra/launcher: joblib
