# hapticx estimate. The defaults, and the options of `method`, are those of the dataclasses in the
# package; `hapticx estimate --cfg` prints them all.
defaults:
  - estimate_settings
  - method: hapticx
  - _self_
