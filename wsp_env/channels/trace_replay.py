"""Replaying a measured or ray-traced (T, M, N, 4) array."""

from pathlib import Path
from typing import Any

import numpy as np

from wsp_env.channels.buffer import ADVANCE, RESTART, ChannelBuffer, episode_generator, push
from wsp_env.checks import non_negative
from wsp_env.errors import InputError
from wsp_env.files.arrays import open_array
from wsp_env.files.text import within_memory
from wsp_env.scenarios.scenario import Scenario

_MAX_VALUES = 2**28  # 2 GiB as float64


class TraceChannel:
    """The source for a scenario with a `trace`. An episode starts at a random row.

    With a `train_share`, the `evaluate` stream replays the rows after that share and the other
    streams the rows before it. Mean gains come from the training rows alone.
    """

    mean_changes = False

    def __init__(self, scenario: Scenario, buffer: ChannelBuffer, stream: str) -> None:
        assert scenario.trace is not None
        path, share = scenario.trace.file, scenario.trace.train_share
        gains = _load(path, buffer.mean.shape[1:])
        training, self._gains = (
            stream_rows(gains, share, "train"),
            stream_rows(gains, share, stream),
        )
        self._starts = len(self._gains) - scenario.channel_subframes + 1
        if self._starts < 1 or not len(training):
            raise InputError(
                f"{path} has {min(len(self._gains), len(training))} rows to replay, too few for "
                f"subframes = {scenario.subframes} and reports that reach back "
                f"{scenario.report.lookback}. Lower subframes, or change trace.train_share."
            )
        self._mean = training.mean(axis=0)
        self._buffer = buffer
        self._row = np.zeros(len(buffer.commands), np.int64)

    def drawing_steps(self) -> list[Any]:
        """See `ChannelSource`."""
        return [self._draw]

    def hidden_draws(self) -> dict[str, np.ndarray]:
        """There are none, because the distribution of these gains is unknown."""
        return {}

    def _draw(self) -> None:
        commands = self._buffer.commands
        self._advance(np.flatnonzero(commands == ADVANCE))
        restarting = np.flatnonzero(commands == RESTART)
        if len(restarting):
            for b in restarting.tolist():
                self._row[b] = episode_generator(self._buffer, b).integers(self._starts)
            self._buffer.mean[restarting] = self._mean
            for _ in range(self._buffer.recent.shape[1]):
                self._advance(restarting)

    def arrays(self) -> tuple[np.ndarray, ...]:
        """See `ChannelSource`."""
        return (self._row,)

    def _advance(self, sub_envs: np.ndarray) -> None:
        # Only an episode's last observation, which is never played, can lie past the last row.
        push(self._buffer, sub_envs, self._gains.take(self._row[sub_envs], axis=0, mode="clip"))
        self._row[sub_envs] += 1


def stream_rows(gains: np.ndarray, train_share: float | None, stream: str) -> np.ndarray:
    """The rows of a trace that a stream replays."""
    if train_share is None:
        return gains
    training, evaluation = np.split(gains, [int(len(gains) * train_share)])
    return evaluation if stream == "evaluate" else training


def _load(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    try:
        gains = open_array(path, _MAX_VALUES)
    except InputError as error:
        raise InputError(f"trace.file must be an array as `wsp trace` writes it. {error}") from None
    if gains.shape[1:] != shape:
        raise InputError(
            f"{path} has shape {gains.shape}, but primaries and secondaries ask for "
            f"(T, {shape[0]}, {shape[1]}, 4). Run `wsp trace` again for another size."
        )
    with within_memory(path):
        return non_negative(f"The gains in {path}", np.array(gains), "Gains are linear, not dB.")
