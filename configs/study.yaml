# hapticx study. `study_settings` holds the defaults of the dataclasses in the package, which
# `hapticx study --cfg` prints. A later entry wins over an earlier one.
defaults:
  - study_settings
  - method: hapticx
  - task: loosen
  - potential: default
  - likelihood: default
  - planner: default
  - robot: mujoco
  - noise: clean
  - experiment: null
  - preset: default
  - _self_
  - override hydra/launcher: joblib
