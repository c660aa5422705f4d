"""Normalising and stacking observations as the usual wrappers do, for many episodes at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space, spaces

from wsp_agents.external.policies import Masks
from wsp_agents.interface.predict_calls import call_predict, keywords_of


class Normalisation(NamedTuple):
    """Frozen statistics."""

    mean: np.ndarray
    deviation: np.ndarray
    clip: float = np.inf

    @classmethod
    def of(cls, wrapper: Any) -> "Normalisation":
        """Those of a `VecNormalize` or a `NormalizeObservation`, as they stand."""
        found, clip = wrapper.obs_rms, getattr(wrapper, "clip_obs", np.inf)
        return cls(found.mean.copy(), np.sqrt(found.var + wrapper.epsilon), clip)

    def shape_after(self, shape: tuple[int, ...]) -> tuple[int, ...] | None:
        """None if it does not take observations of this shape."""
        return shape if shape == self.mean.shape else None

    def __call__(self, batch: np.ndarray, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        scaled = np.clip((batch - self.mean) / self.deviation, -self.clip, self.clip)
        return scaled.astype(np.float32), None


class ObservationStack(NamedTuple):
    """The last `length` observations, oldest first."""

    length: int
    flat: bool
    zeros: bool  # whether zeros stand for the time before an episode, or its first observation

    def shape_after(self, shape: tuple[int, ...]) -> tuple[int, ...] | None:
        """None unless the observations are flat."""
        if len(shape) != 1:
            return None
        return (self.length * shape[0],) if self.flat else (self.length, *shape)

    def __call__(self, batch: np.ndarray, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        newest = batch[:, None]
        past = np.repeat(np.zeros_like(newest) if self.zeros else newest, self.length, axis=1)
        if memory is not None:
            past = np.where(starts[:, None, None], past, memory)
        stacked = np.concatenate([past[:, 1:], newest], axis=1)
        return stacked.reshape(len(batch), -1) if self.flat else stacked, stacked


ObservationTransform = Normalisation | ObservationStack


def shape_after(transforms: Sequence[ObservationTransform], shape: Any) -> tuple[int, ...] | None:
    """None if the transforms do not take observations of this shape."""
    for transform in transforms:
        shape = shape and transform.shape_after(shape)
    return shape


def same_box(space: Any, low: np.ndarray, high: np.ndarray) -> bool:
    """Whether `space` is a box with these bounds, in any precision."""
    if not isinstance(space, spaces.Box) or space.shape != low.shape:
        return False
    return all(np.allclose(a, b, atol=0) for a, b in ((space.low, low), (space.high, high)))


def stack_between(own: Any, shown: Space) -> list[ObservationStack] | None:
    """The stack, if any, that turns the space `own` into `shown`. None if nothing usual does.

    `VecFrameStack` repeats each bound where Gymnasium's wrapper repeats them all, so the bounds
    tell the two apart.
    """
    if same_box(shown, own.low, own.high):
        return []
    length = int(np.prod(shown.shape or 0)) // own.low.size
    if same_box(shown, np.repeat(own.low, length), np.repeat(own.high, length)):
        return [ObservationStack(length, flat=True, zeros=True)]
    for flat in (False, True):
        repeats = length if flat else (length, 1)
        if same_box(shown, np.tile(own.low, repeats), np.tile(own.high, repeats)):
            return [ObservationStack(length, flat, zeros=False)]
    return None


class TransformedAgent:
    """Any agent, with its transforms and masks. Its state holds what the transforms remember."""

    def __init__(
        self, agent: Any, transforms: Sequence[ObservationTransform], masks: Masks | None
    ) -> None:
        self._predict, self._keywords = agent.predict, keywords_of(agent.predict)
        self._transforms, self._masks = transforms, masks
        self.one_at_a_time = getattr(agent, "one_at_a_time", False)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """With a stack of observations, hand the state back as for a recurrent policy."""
        stacks = any(isinstance(transform, ObservationStack) for transform in self._transforms)
        more = {} if self._masks is None else {"action_masks": self._masks(observation)}
        inner, memories = state if stacks and state else (state, [None] * len(self._transforms))
        if self._transforms:
            single = np.ndim(observation) == 1
            batch, memories = np.atleast_2d(observation), list(memories)
            starts = np.broadcast_to(False if episode_start is None else episode_start, len(batch))
            for i, transform in enumerate(self._transforms):
                batch, memories[i] = transform(batch, memories[i], starts)
            observation = batch[0] if single else batch
        action, inner = call_predict(
            self._predict, self._keywords, observation, inner, episode_start, deterministic, **more
        )
        return action, (inner, memories) if stacks else inner
