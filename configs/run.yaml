# hapticx run. The defaults, and the options of `method` and `noise`, are those of the dataclasses
# in the package; `hapticx run --cfg` prints them all.
defaults:
  - run_settings
  - experiment: exp1
  - method: hapticx
  - noise: clean
  - _self_
