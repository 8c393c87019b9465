# A real Kinova Gen3. Its settings are under kinova.
defaults:
  - /gen3_speeds@_global_.method.motion
  - _self_
_target_: hapticx.robots.kinova.real_gen3
