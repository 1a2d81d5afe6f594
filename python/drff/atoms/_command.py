"""The command drff-atoms."""

import argparse
import importlib.util
import os
import sys
import time
import warnings
from pathlib import Path

import ase.io
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator

from drff._errors import Error, InvalidArgument
from drff._progress import Line
from drff.atoms._fit import fit
from drff.atoms._labels import KEYS, Labels, read_labels
from drff.atoms._potential import load
from drff.atoms._scores import Compared, as_table, errors_by_type, plot_parity


def _weight(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    return name, float(number)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("drff-atoms", description="Interatomic potentials.")
    commands = parser.add_subparsers(required=True, dest="command")
    fitting = commands.add_parser("fit", help="fit a potential, and report its held-out errors")
    fitting.add_argument("-o", "--output", required=True, help="the potential's file")
    fitting.add_argument("--cutoff", type=float, help="in Å [5.5]")
    fitting.add_argument("-m", "--frequencies", type=int, help="of each element")
    fitting.add_argument("--seed", type=int)
    fitting.add_argument("--validation", type=float, help="the share of held-out frames [0.1]")
    fitting.add_argument("--weight", type=_weight, action="append", metavar="CONFIG_TYPE=W")
    predicting = commands.add_parser("predict", help="label frames, or score them")
    predicting.add_argument("potential")
    predicting.add_argument("-o", "--output", help="the frames with the predicted labels")
    predicting.add_argument("--score", action="store_true", help="compare with their own labels")
    for command in fitting, predicting:
        command.add_argument("frames", nargs="+", help="files that ASE reads")
        command.add_argument("--plot", help="a parity plot, as .png, .svg or .pdf")
        command.add_argument("--device", default="auto", help="auto, cpu or cuda:N")
        for kind in KEYS:
            command.add_argument(f"--{kind}-key", help="or none, to leave them out")
    return parser


def _check_outputs(given: argparse.Namespace) -> None:
    inputs = {Path(path).resolve() for path in (*given.frames, getattr(given, "potential", ""))}
    for path in filter(None, (given.output, given.plot)):
        target = Path(path).resolve()
        if target.is_dir() or not os.access(target.parent, os.W_OK):
            raise InvalidArgument(f"{path}: cannot create it")
        if target in inputs:
            raise InvalidArgument(f"{path} is named twice")
        inputs.add(target)
    if given.plot and Path(given.plot).suffix not in (".png", ".svg", ".pdf"):
        raise InvalidArgument("--plot must end in .png, .svg or .pdf")
    if given.plot and importlib.util.find_spec("matplotlib") is None:
        raise InvalidArgument("--plot needs Matplotlib")


def _read(path: str) -> list[Atoms]:
    try:
        return list(ase.io.iread(path, ":"))
    except Exception as error:  # ASE's readers raise any kind
        raise InvalidArgument(f"{path}: ASE cannot read it: {error!r}") from error


def _say_keys(frames: int, taken: dict[str, int]) -> None:
    print(f"{frames} frames: " + ", ".join(f"{key} in {count}" for key, count in taken.items()))


def _run(given: argparse.Namespace) -> None:
    _check_outputs(given)
    frames = [atoms for path in given.frames for atoms in _read(path)]
    named = {kind: key for kind in KEYS if (key := getattr(given, f"{kind}_key"))}
    keys = {kind: None if key == "none" else key for kind, key in named.items()}
    if given.command == "predict":
        return _predict(given, frames, keys)
    line, start = Line(), time.perf_counter()
    try:
        potential = fit(
            frames,
            cutoff=given.cutoff,
            keys=keys,
            weights=dict(given.weight or ()),
            plot=given.plot,
            frequencies=given.frequencies,
            seed=given.seed,
            validation_share=given.validation,
            device=given.device,
            progress=lambda stage, step, steps: line.show(
                stage, step, steps, time.perf_counter() - start
            ),
        )
    finally:
        line.erase()
    potential.save(given.output)
    _say_keys(len(frames), potential.summary["keys"])
    if errors := potential.summary["held_out"]:
        print(f"Errors of held-out frames, which were then fitted too:\n{as_table(errors)}")


def _predict(given: argparse.Namespace, frames: list[Atoms], keys: dict[str, str | None]) -> None:
    if not (given.output or given.score or given.plot):
        raise InvalidArgument("give -o, --score or --plot")
    potential = load(given.potential, device=given.device)
    is_compared = given.score or given.plot
    labels, taken = read_labels(frames, keys) if is_compared else ([Labels()] * len(frames), {})
    if is_compared and not taken:
        raise InvalidArgument("no frame has a label to compare with")
    compared = []
    doubted: set[str] = set()
    for number, (atoms, own) in enumerate(zip(frames, labels, strict=True)):
        try:
            results, doubts = potential.evaluate(atoms)
        except InvalidArgument as error:
            raise InvalidArgument(f"frame {number} (from 0): {error}") from None
        for name in doubts.keys() - doubted:
            warnings.warn(f"first in frame {number} (from 0): {doubts[name]}", stacklevel=1)
        doubted |= doubts.keys()
        compared.append(Compared(atoms, own, Labels(*map(results.get, KEYS))))
        atoms.calc = SinglePointCalculator(atoms, **results)
    if given.output:
        ase.io.write(given.output, frames, format=None if Path(given.output).suffix else "extxyz")
    if given.plot:
        plot_parity(compared, given.plot)
    if given.score:
        _say_keys(len(frames), taken)
        print(as_table(errors_by_type(compared)))


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"drff: warning: {message}\n"
    try:
        _run(_parser().parse_args())
    except (Error, OSError) as error:
        print(f"drff: error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InvalidArgument) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
