# hapticx inspect. The defaults are those of the dataclasses in the package;
# `hapticx inspect --cfg` prints them all.
defaults:
  - inspect_settings
  - _self_
