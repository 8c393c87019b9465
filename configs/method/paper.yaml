# The published method. The fields are those of METHODS["paper"].
defaults:
  - /paper_method@_here_
  - _self_
_target_: hapticx.Method
