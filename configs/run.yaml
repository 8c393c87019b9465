# hapticx run. `run_settings` holds the defaults of the dataclasses in the package, which
# `hapticx run --cfg` prints. A later entry wins over an earlier one.
defaults:
  - run_settings
  - method: hapticx
  - task: loosen
  - potential: default
  - likelihood: default
  - planner: default
  - robot: mujoco
  - noise: clean
  - experiment: exp1
  - preset: default
  - _self_
