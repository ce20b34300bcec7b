"""``zo-formation train``: learning without ROS."""

from __future__ import annotations

import argparse
import shlex
import sys
from dataclasses import replace

from zo_formation.bringup.options import parse_options, with_options
from zo_formation.cli.flags import LEARNING, add_options, warn
from zo_formation.errors import InputError, RunError
from zo_formation.learning.schedule import Outcome
from zo_formation.offline.centralized import CentralizedTrainer
from zo_formation.offline.trainer import Trainer
from zo_formation.plants.double_integrator import double_integrators
from zo_formation.reports.ending import end_run
from zo_formation.runs.prepare import Run, claim_folder, prepare_run
from zo_formation.runs.recorder import Recorder
from zo_formation.scenario.advice import warnings_about
from zo_formation.scenario.loader import load_scenario
from zo_formation.signals import StopSignal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    add_options(parser, LEARNING)


def execute(arguments: argparse.Namespace) -> int:
    """Learn, and leave a run folder."""
    options = parse_options(vars(arguments))
    run = prepare_run(options, with_options(load_scenario(options.scenario), options))
    trainer = _trainer(run)
    run = claim_folder(run, options)
    warn(warnings_about(run.scenario, options.saved_gains))
    with StopSignal() as stop:
        recorder = Recorder(run)
        try:
            recorder.rewind()
            outcome = trainer.run(recorder, stop.reason)
        except RunError as error:
            outcome = Outcome("failed", str(error))
        summary = recorder.save(outcome)
    try:
        end_run(recorder, summary, options.report)
    except KeyboardInterrupt:
        command = shlex.join(["zo-formation", "report", str(run.folder)])
        print(f"the run is saved, without its report; to write that: {command}", file=sys.stderr)
        raise
    return stop.exit_status


def _trainer(run: Run) -> Trainer:
    scenario, state = run.scenario, run.state
    if scenario.plant is None:
        raise InputError(f"{scenario.name} has no 'plant' to train on; use 'zo-formation run'")
    kind = CentralizedTrainer if scenario.learning.method == "centralized" else Trainer
    plant = double_integrators(scenario.plant, scenario.dt)
    settings = replace(scenario.learning, clusters=state.clusters)
    trainer = kind(scenario.problem, plant, state.initial_gains, settings, state.seed)
    try:
        trainer.restore(state.checkpoint)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{run.folder}: its checkpoint is damaged ({error!r})") from None
    return trainer
