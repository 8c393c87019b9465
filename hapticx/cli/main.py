"""Parses the command line and reports mistakes. Heavy imports wait until a command is chosen."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import hapticx
from hapticx.cli.loading import load
from hapticx.cli.signals import Interrupted, interruptible
from hapticx.errors import HapticxError, InputError, unknown_name


class _Command(NamedTuple):
    """A command's help. Its code is ``main(arguments)`` in the module of the same name."""

    summary: str
    settings: str
    example: str
    sweeps: bool = True
    hydra: bool = True


_COMMON = """\
  space=2d          or 3d, for solids and six-axis wrenches
  method=hapticx    or paper, the published method
  device=auto       or cpu, cuda; auto takes a GPU only for batches like those of preset=gpu
  seed=0
  out=DIR           default outputs/<date>/<time>; overwrite=true replaces results there
  animation=true    tensorboard=true

A PART is a standard name (spanner-34, hex-36, squ-19, rec-45x30, flw-33) or the path
of an outline: a CSV of vertices under x_mm, y_mm, a DXF or SVG drawing, or a mesh to slice.
Options follow the path, as in bolt.stl@unit=in@height=5mm or fork.dxf@approach=90deg.
With space=3d it is a solid: a standard name (peg-round-16, hole-round-16.3, socket-19,
bolt-hex-19, stylus) or an STL, OBJ, PLY or STEP file, such as plug.stl@unit=m."""

_READ = """\
  log=FILE          delimited text, a ROS bag (folder, .bag, .mcap, .db3), or arrays
                    (.npz, .mat, .h5, .parquet)
  read.columns.phi=LABEL   a column whose name is not known; likewise t, x, y, fx, fy, tau, ...
  read.columns.pose=LABEL  a vector; likewise position, orientation, wrench, force, torque
  read.orientation=wxyz    or xyzw, rotvec, xyz, ZYX, ... if the labels do not tell the form
  read.units.length=mm     units that the file does not state; also angle, force, torque, time
  read.rate=HZ             if there is no time column
  read.wrench_file=FILE    if the wrench was saved apart
  read.pose_topic=TOPIC    read.wrench_topic=TOPIC   if a bag has several
  read.tool_frame=FRAME    read.base_frame=FRAME     for a pose from /tf
  read.wrench_frame=tool   or base; read.wrench_sign=-1 if it is the force on the object
  read.plane=xy            read.tool_axis=x   for 3D poses; --cfg lists the rest"""

_CELL = """\
  arm.address=IP    there is no default
  sensor.kind=netft or digital, controller
  sensor.address=HOST_OR_DEVICE
  emulated=false    true takes emulators for both devices

The arm's login comes from KINOVA_USERNAME and KINOVA_PASSWORD."""

_COMMANDS = {
    "run": _Command(
        "Find an object by touch; loosen it, or insert the tool, if they fit.",
        f"""\
  experiment=exp1   or exp2, exp3, exp4, six, simulation, slot: a tool and its candidates
                    in space: peg, socket
  tool=PART 'objects=[PART,...]'   your own instead; 'objects=[]' maps the outline
  task=loosen       or insert with 'task.goal=[x,y,phi]', the tool's pose when it is home;
                    in space 'task.goal=[x,y,z,qx,qy,qz,qw]'
  planner._target_=my.Class +planner.gain=2   your own; likewise for every part
  truth=PART        what is really there; default the first candidate that fits
  robot=mujoco      or model, the paper's own simulator; kinova-emulated; kinova, a real Gen3
                    ros2, ros2-crisp, ros2-fzi: a real arm through ROS 2, set up by robot.KEY=VALUE
  kinova.KEY=VALUE  for either Gen3, any setting of hapticx bridge
  'guess=[x,y]' confirm=true   for a real arm: where the object is, and that it may move
  noise=clean       or rough, none, workshop
{_COMMON}""",
        "experiment=six truth=flw-33 limits.force=20",
    ),
    "estimate": _Command(
        "Name and locate the object that a recorded log touched.",
        f"""\
{_READ}
  tool=PART
  'objects=[PART,...]'   the candidates; with 'objects=[]' the outline is mapped
{_COMMON}""",
        "log=log.csv tool=spanner-34 'objects=[hex-36,hex-34,head.csv]'",
    ),
    "inspect": _Command(
        "Show how a log file is understood and what it lacks, and plot it.",
        f"{_READ}\n  out=DIR           for the plot; default outputs/<date>/<time>",
        "log.csv read.units.length=mm",
        sweeps=False,
    ),
    "study": _Command(
        "Run many trials, and write their tables and figures.",
        """\
  name=NAME         simulation, friction, three, six, fifty, unknown, ablation, cells, sizes,
                    or an experiment; in space: pegs, sockets, socket-sizes
  trials=10         seeds for each experiment, object and variant
  seed=1000         the first of them
  'truths=[NAME,...]'     only these objects
  'variants=[NAME,...]'   these variants, of the ablation or of a study in space
  clearance=0.0003  m across the holes of name=pegs
  method=hapticx    or paper, which is the default of name=simulation
  noise=clean       or rough, none, workshop
  out=DIR           default outputs/<date>/<time>; the same command resumes there
  overwrite=false   true discards the results in DIR
  figures=true      tensorboard=true
  hydra/launcher=joblib   a process for each core; or basic (serial), ray (a cluster)

The groups below, and the fields of limits, scene and mujoco, apply to every trial.""",
        "name=six noise=rough out=six-rough",
    ),
    "parts": _Command(
        "List and draw shapes with their dimensions.",
        """\
  'objects=[PART,...]'   default the standard parts
  tool=PART         also show its seat, and how each object fits it
  out=DIR           for the drawing; default outputs/<date>/<time>""",
        "tool=spanner-34 'objects=[hex-34,head.dxf]'",
        sweeps=False,
    ),
    "bridge": _Command(
        "Run a Gen3's control loop, for one client.",
        f"""\
  socket=PATH       where it waits for hapticx run robot=kinova kinova.socket=PATH
  confirm=true      that the real arm may move
  limits.force=40   N; --cfg lists every limit
{_CELL}""",
        "--config cell.yaml socket=~/gen3.socket",
        hydra=False,
    ),
    "check": _Command(
        "Time a Gen3's cycle, and report its sensor's noise and any fault. Nothing moves.",
        f"  seconds=3         for how long both are read\n{_CELL}",
        "emulated=true sensor.kind=digital",
        hydra=False,
    ),
    "release": _Command(
        "Return a Gen3 that a crash left in low-level servoing to position mode.",
        """\
  arm.address=IP    there is no default
  emulated=false    true takes the emulator

The arm's login comes from KINOVA_USERNAME and KINOVA_PASSWORD.""",
        "--config cell.yaml",
        hydra=False,
    ),
    "weigh": _Command(
        "Find the mass and centre of a Gen3's tool, while you tilt it. It commands nothing.",
        f"""\
  seconds=300       for how long it waits for four rests or more
  tolerance=0.15    N by which the weight may miss a reading
{_CELL}""",
        "--config cell.yaml",
        hydra=False,
    ),
}
_HELP = """\
usage: hapticx COMMAND [KEY=VALUE ...]

Shape and pose from touch.

commands:
{commands}

hapticx COMMAND --help lists a command's settings, and hapticx --version gives the version."""
# For each flag whose value is optional: the value that it has alone, and then the others.
_CFG = ("settings", "job", "hydra", "all")
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_OPTIONAL = {"--cfg": _CFG, "-c": _CFG, "--info": _INFO, "-i": _INFO}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Settings are written KEY=VALUE; see {self.prog} --help.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 2 for a mistake, 1 for another failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name or a unit may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interruptible(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            _dispatch(sys.argv[1:] if argv is None else argv)
    except HapticxError as error:
        _say(str(error))
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        _say(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
        return 1
    except Interrupted as stop:
        _say(str(stop))
        return 128 + stop.signal
    return 0


def _dispatch(argv: Sequence[str]) -> None:
    name, *rest = argv or ["--help"]
    if name in ("-h", "--help", "help"):
        rows = (f"  {name:<10}{command.summary}" for name, command in _COMMANDS.items())
        print(_HELP.format(commands="\n".join(rows)))
    elif name == "--version":
        print(f"hapticx {hapticx.__version__}")
    elif name in _COMMANDS:
        parser, hydra = _parser(name), _COMMANDS[name].hydra
        arguments = parser.parse_intermixed_args(_completed(rest) if hydra else rest)
        if not arguments.help:
            load(f"hapticx.cli.{name}").main(arguments)
            return
        if _COMMANDS[name].sweeps and hydra:
            from hapticx.cli.search_path import describe_groups

            parser.description = f"{parser.description}\n\n{describe_groups(arguments)}"
        print(parser.format_help(), end="")
    else:
        raise unknown_name("command", name, _COMMANDS)


def _completed(argv: Sequence[str]) -> list[str]:
    """``argv`` with a value for each bare flag, which would otherwise take the next override."""
    return [
        f"{word}={_OPTIONAL[word][0]}" if after not in _OPTIONAL.get(word, [after]) else word
        for word, after in zip(argv, [*argv[1:], ""], strict=False)
    ]


def _parser(name: str) -> argparse.ArgumentParser:
    command = _COMMANDS[name]
    parser = _Parser(
        prog=f"hapticx {name}",
        usage="%(prog)s [OPTION ...] [KEY=VALUE ...]",
        description=f"{command.summary}\n\nmain settings:\n{command.settings}",
        epilog=f"example:\n  hapticx {name} {command.example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        add_help=False,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="an override of any setting")
    add("-h", "--help", action="store_true", help="show this help")
    add("--config", metavar="FILE", help="start from a YAML file, such as a run's config.yaml")
    if not command.hydra:
        add("--cfg", action="store_true", help="print every setting instead of running")
        return parser
    parser.set_defaults(command=name, multirun=False if command.sweeps else None)
    if command.sweeps:
        add("-m", "--multirun", action="store_true", help="sweep over values, such as seed=0,1,2")
    shown = parser.add_mutually_exclusive_group().add_argument
    shown("-c", "--cfg", nargs="?", choices=_CFG, help="print the settings or Hydra's config")
    shown("-i", "--info", nargs="?", choices=_INFO, help="print how Hydra composes the config")
    add("--resolve", action="store_true", help="with --cfg, resolve interpolations")
    add("-p", "--package", metavar="KEY", help="with --cfg, print only this part")
    add("-cd", "--config-dir", metavar="DIR", help="your own configs and modules")
    add("-cp", "--config-path", metavar="DIR", help="the same, but searched before hapticx's own")
    add("-cn", "--config-name", metavar="NAME", default=name, help="the primary config")
    return parser


def _say(message: str) -> None:
    # A file's own words may be quoted, and must not steer the terminal.
    line = "".join(c if c.isprintable() else "?" for c in " ".join(message.split()))
    print(f"hapticx: {line}", file=sys.stderr)
