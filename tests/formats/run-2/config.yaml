task:
  _target_: hapticx.tasks.Insert
  goal:
  - -0.06
  - 0
  - 0
potential: default
likelihood: geometric
planner: default
robot: mujoco
imports: []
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
    arm_error: 0.0003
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
    window: auto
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
    kappa_min: 20.0
    kappa_max: 200.0
    inserting: null
limits:
  force: 30.0
  torque: 2.0
  time: 60.0
  heading: 1.5707963267948966
  stiffness: 3000.0
  angular_stiffness: 50.0
  corridor: 0.03
noise:
  position: 5.0e-05
  angle: 0.0003
  force: 0.05
  torque: 0.002
  force_bias: 0.1
  torque_bias: 0.003
  force_drift: 0.0
  torque_drift: 0.0
  gain: 0.0
  mount: 0.0
  arm_position: 0.0
  arm_angle: 0.0
  compliance: 0.0
  lag: 0.0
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
  standoff:
  - 0.02
  - 0.035
  guess_position: 0.008
  guess_twist: 0.20943951023931956
mujoco:
  mass: 1.0
  inertia: 0.01
  damping_ratio: 1.0
  rate: 50.0
  timestep: 0.0005
kinova: {}
tool: peg-16
objects:
- slot-15
- slot-16.4
- slot-18
truth: slot-16.4
seed: 0
out: null
overwrite: false
animation: false
tensorboard: false
guess: null
confirm: false
