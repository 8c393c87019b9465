tool: spanner-34
objects:
- hex-36
- hex-34
- squ-19
truth: hex-34
robot: model
seed: 3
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
limits:
  force: 30.0
  torque: 2.0
  time: 60.0
  heading: 1.5707963267948966
  stiffness: 3000.0
  angular_stiffness: 50.0
noise:
  position: 5.0e-05
  angle: 0.0003
  force: 0.05
  torque: 0.002
  force_bias: 0.1
  torque_bias: 0.003
scene:
  x:
  - 0.4
  - 0.5
  y:
  - -0.1
  - 0.1
  distance:
  - 0.065
  - 0.075
  friction:
  - 0.15
  - 0.6
  breakaway:
  - 0.2
  - 0.6
  guess_radius: 0.01
mujoco:
  mass: 1.0
  inertia: 0.01
  damping_ratio: 1.0
  rate: 50.0
  timestep: 0.0005
out: null
overwrite: false
animation: false
tensorboard: false
