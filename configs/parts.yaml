# hapticx parts. The defaults are those of the dataclass in the package; `hapticx parts --cfg`
# prints them all.
defaults:
  - parts_settings
  - _self_
