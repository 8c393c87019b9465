# Probes for information, and inserts once it is sure. The fields are those of METHODS["hapticx"].
defaults:
  - /hapticx_method@_here_
  - _self_
_target_: hapticx.Method
