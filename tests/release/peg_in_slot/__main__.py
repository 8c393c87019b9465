"""A peg finds a slot of unknown width and pose by touch, and enters it, in MuJoCo."""

import argparse
from pathlib import Path

from task import Task
from trial import run_trial

from hapticx.robots import Noise

NOISES = {"clean": Noise(), "rough": Noise.rough(), "none": Noise.none()}

parser = argparse.ArgumentParser(prog="python examples/peg_in_slot", description=__doc__)
parser.add_argument("--config", type=Path, default=Path(__file__).with_name("config.toml"))
parser.add_argument("--seed", type=int, default=0, help="of the first trial")
parser.add_argument("--trials", type=int, default=1)
parser.add_argument("--slot", help="the true one, such as slot-18; by default any that fits")
parser.add_argument("--noise", choices=NOISES, default="clean")
options = parser.parse_args()

try:
    task = Task.from_file(options.config)
except KeyError as error:
    parser.error(f"{options.config} lacks the section {error}.")
except (OSError, TypeError, ValueError) as error:
    parser.error(f"{options.config} cannot be used: {error}")
if options.slot not in (None, *task.block.slots):
    parser.error(f"--slot must be one of {', '.join(task.block.slots)}.")
if options.seed < 0 or options.trials < 1:
    parser.error("--seed must be at least 0, and --trials at least 1.")

print("seed  truth      named      outcome     error/mm  depth/mm  force/N  impact/N  time/s  ok")
successes = 0
for seed in range(options.seed, options.seed + options.trials):
    score = run_trial(task, seed, options.slot, NOISES[options.noise])
    successes += score.success
    print(
        f"{seed:4}  {score.truth:9}  {score.named or '-':9}  {score.outcome:10}  "
        f"{1e3 * score.error:8.2f}  {1e3 * score.depth:8.1f}  {score.force:7.1f}  "
        f"{score.impact:8.1f}  {score.time:6.1f}  {'yes' if score.success else 'no'}",
        flush=True,
    )
print(f"{successes} of {options.trials} succeeded")
