"""Following a run: its progress display, its folder and its summary."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Mapping
from dataclasses import asdict, replace

from zo_formation.analysis.judge import judge_of
from zo_formation.arrays import Array
from zo_formation.errors import ON_FAILURE, RunError
from zo_formation.learning.checkpoint import Checkpoint
from zo_formation.learning.episode import EpisodeCall, Status
from zo_formation.learning.methods import FROZEN, TRIAL
from zo_formation.learning.paired_trial import plays_candidate
from zo_formation.learning.schedule import Outcome
from zo_formation.progress import Progress
from zo_formation.runs.floor_log import FloorLog, read_floor_log
from zo_formation.runs.folder import (
    EPISODES,
    FLOOR,
    GAINS,
    LOCAL_COSTS,
    TRACKS,
    TRIAL_TABLE,
    StoredRun,
)
from zo_formation.runs.prepare import Run
from zo_formation.runs.saving import saving_of
from zo_formation.runs.summary import Costs, Summary, judge_run
from zo_formation.runs.writer import FolderWriter
from zo_formation.target.occupancy import OccupancyMap

# The learning curve gets a point whenever the episode count has grown by this factor.
_CURVE_SPACING = 1.01
_MOST_TIME_SPENT_SAVING = 0.05


class Recorder:
    """Observes a run for the user. Its judge has no way back to the learners.

    Attributes
    ----------
    gains
        The result so far: the last gains that the judge, if it is exact, found to be stable.
    floor
        In real time, the log that the clock's node fills.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.judge = run, judge_of(run.scenario, run.initial_gains, run.checkpoint.gains)
        self._is_trial = run.scenario.learning.method == TRIAL
        self.floor = (read_floor_log(run.folder / FLOOR) or FloorLog()) if run.on_floor else None
        self._writer = FolderWriter(run)
        self._checkpoint = self._saved = run.state.checkpoint
        self.episodes = self._checkpoint.episodes
        self.gains = StoredRun(run.folder).gains if run.resumed else self._checkpoint.gains
        self._progress = Progress(self.episodes, run.scenario.learning.episodes)
        self._exact_cost = self._last_cost = math.nan
        self._judged: Checkpoint | None = None
        self._began: float | None = None
        self._next_save, self._played = 0.0, 0
        self.refused_messages = 0
        self._last_summary = self._summary(Outcome("running", ""))
        self._writer.save_summary(asdict(self._last_summary))
        ON_FAILURE.append(self._note_failure)

    def rewind(self) -> None:
        """Go back to the last checkpoint. Call this before the first episode too."""
        self._began = self._began or time.monotonic()
        self._writer.rewind()
        self.episodes = self._checkpoint.episodes
        self._judge_checkpoint()

    def episode_ended(self, call: EpisodeCall, statuses: Mapping[int, Status]) -> None:
        """Log an episode."""
        self.episodes, self._played = call.episode + 1, self._played + 1
        ordered = [statuses[robot] for robot in sorted(statuses)]
        cost = sum(status.cost_share for status in ordered)
        exact = f"{self._exact_cost:.9g}" if self._judged is self._checkpoint else ""
        add_row, number = self._writer.add_row, self.episodes
        add_row(EPISODES, (number, call.turn + 1, call.cluster + 1, f"{cost:.9g}", exact))
        add_row(LOCAL_COSTS, (number, *(f"{status.local_cost:.6g}" for status in ordered)))
        self._last_cost = cost
        if self._is_trial:
            side = "candidate" if plays_candidate(call.episode) else "baseline"
            add_row(TRIAL_TABLE, (call.turn + 1, side, f"{cost:.9g}"))
            self._progress.show(number, f"the {side} cost {cost:.6g}")
        elif self._judged and self.run.scenario.learning.method != FROZEN:
            self._progress.show(number, f"exact cost {self._exact_cost:.6g}")
        else:
            self._progress.show(number, f"this episode's cost {cost:.6g}")

    def add_positions(self, points: Array) -> None:
        """Log where the target and the robots are on the floor."""
        if self.floor and self.floor.begun:
            cells = (f"{value:.4f}" for value in points.ravel().tolist())
            self._writer.add_row(TRACKS, (f"{self.floor.seconds:.2f}", self.episodes + 1, *cells))

    @property
    def cost(self) -> float:
        """The exact cost where there is one, else the last episode's."""
        return self._exact_cost if self._judged else self._last_cost

    def turn_ended(self, checkpoint: Checkpoint) -> None:
        """Keep a checkpoint, and save it unless saving would take a noticeable share of time."""
        self._checkpoint = checkpoint
        self._writer.mark(checkpoint)
        if self._judged and checkpoint.episodes >= self._judged.episodes * _CURVE_SPACING:
            self._judge_checkpoint()
        if (began := time.monotonic()) >= self._next_save:
            self._save(Outcome("running", ""))
            self._next_save = began + (time.monotonic() - began) / _MOST_TIME_SPENT_SAVING

    def catch_up(self) -> None:
        """Save the checkpoint if `turn_ended` put that off. A paused run has the time."""
        if self._saved is not self._checkpoint:
            self._save(Outcome("running", ""))

    def save(self, outcome: Outcome, grid: OccupancyMap | None = None) -> Summary:
        """Save all progress at the end. The summary says if that turned the run into a failure."""
        self._progress.close()
        try:
            summary = self._save(outcome)
            if grid:
                self._writer.save_map(grid)
            return summary
        except RunError as error:
            return self._summary(Outcome("failed", str(error)))

    def conclude(self, summary: Summary, optima: bool) -> Costs:
        """Add the judge's figures to the saved summary, and release the folder."""
        try:
            costs = judge_run(self.judge, self.run.state.initial_gains, self.gains, optima)
            self._writer.save_summary(asdict(summary) | asdict(costs))
        except RunError:
            if summary.state != "failed":
                raise
        finally:
            self._writer.close()
        return costs

    def _judge_checkpoint(self) -> None:
        if self.judge and self.judge.model and self._judged is not self._checkpoint:
            self._judged = self._checkpoint
            self._exact_cost = self.judge.cost(self._checkpoint.gains)
            discounted = self.run.scenario.cost.discount < 1  # An unstable loop may then be cheap.
            if math.isfinite(self._exact_cost) and not (discounted and self._unstable()):
                self.gains = self._checkpoint.gains

    def _unstable(self) -> bool:
        return bool(self.judge and self.judge.unstable(self._checkpoint.gains))

    def _save(self, outcome: Outcome) -> Summary:
        self._writer.save_state()
        if self.floor:
            self._writer.save_floor(self.floor)
        self._saved = self._checkpoint
        self._judge_checkpoint()
        if not self._judged:
            self.gains = self._checkpoint.gains
        if outcome.state == "finished" and self.gains is not self._checkpoint.gains:
            outcome = Outcome("failed", f"the gains diverged; {GAINS} holds the last stable ones")
        elif outcome.state == "finished" and not self._judged and self._unstable():
            outcome = Outcome("failed", f"the gains diverged; those in {GAINS} are unstable")
        # Gains that failed before their first turn may be the cause, and are no result. Nor are
        # those of a team that still searches for a stabilising gain.
        found = not self._checkpoint.lacks_gain(self.run.scenario.problem)
        if found and (self._checkpoint.episodes or outcome.state != "failed"):
            self._writer.save_gains(self.gains, self.episodes)
        summary = self._summary(outcome)
        self._writer.save_summary(asdict(summary))
        self._last_summary = summary
        return summary

    def _note_failure(self, error: BaseException) -> None:
        """Mark the run as over. Only the summary is touched, as all else may be what failed."""
        if self._last_summary.state == "running":
            state = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
            summary = replace(self._last_summary, state=state, reason=str(error) or repr(error))
            with contextlib.suppress(RunError):
                self._writer.save_summary(asdict(summary))

    def _summary(self, outcome: Outcome) -> Summary:
        scenario = self.run.scenario
        seconds = time.monotonic() - self._began if self._began else 0.0
        pairs = StoredRun(self.run.folder).pairs if self._is_trial else None
        saving = None if pairs is None else saving_of(pairs)
        return Summary(
            scenario.name,
            scenario.learning.method,
            self.run.state.seed,
            outcome.state,
            outcome.reason,
            self.episodes,
            round(seconds, 3),
            round(self._played * scenario.steps / seconds, 3) if seconds else 0.0,
            self.refused_messages,
            round(self.floor.seconds, 3) if self.floor else None,
            saving.share if saving else None,
            (saving.low, saving.high) if saving else None,
            self.run.began_with(self.gains),
            outcome.remark,
        )
