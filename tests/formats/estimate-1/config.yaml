out: null
overwrite: false
animation: false
tensorboard: false
log: run/log.csv
tool: spanner-34
objects:
- hex-36
- hex-34
- squ-19
seed: 0
device: cpu
method:
  strategy: probe
  estimator:
    likelihood: measured
    particles: 10
    starts: 128
    batch: 20
    turning_batch: 5
    iterations: 8
    tare: true
    most_friction: 0.7
    arm_error: 0.00025
    keyframes: 192
    memory: true
    free_space: true
    mount_error: 0.0002
    compliance: 2.5e-05
    least_noise: 0.00012
    most_noise: 0.0003
    force_noise: 0.4
    load_noise: 0.3
    batch_worth: 4.0
    drift: 0.0002
  probes:
    choice: information
    candidates: 96
    hypotheses: 16
    most: 24
    certainty: 0.999
    evidence: 6.0
    size_error: 0.0002
  planner:
    rollouts: 20
    elite: 0.2
    iterations: 2
    steps: 25
    basis: 5
    noise:
    - 0.0015
    - 0.0015
    - 0.015
    tolerance:
    - 0.002
    - 0.002
    - 0.02
    cost: wrench
  pressing:
    speed: 0.025
    time: 0.5
    time_per_shape: 3.6
    certainty: 0.99
    frozen: false
  motion:
    guess_radius: 0.01
    free_speed: 0.15
    touch_speed: 0.016
    press: 3.0
    push: 7.0
    turn: 0.6283185307179586
    turn_speed: 0.8
  stiffness:
    law: adaptive
    along: 1200.0
    across: 1200.0
    angular: 10.0
