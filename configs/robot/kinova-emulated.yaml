# The bridge, with emulators of a Gen3 and its sensor. Its settings are under kinova.
defaults:
  - /gen3_speeds@_global_.method.motion
  - _self_
_target_: hapticx.robots.kinova.emulated_gen3
