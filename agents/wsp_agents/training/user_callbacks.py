"""A user's Stable-Baselines3 callbacks, over a run that calls `learn` once for each update."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback

from wsp_env import InputError


class WholeRunCallback(BaseCallback):
    """Passes every event on, except that training starts and ends only once."""

    def __init__(self, given: Any) -> None:
        super().__init__()
        each = list(given) if isinstance(given, list | tuple) else [given]
        if not all(isinstance(one, BaseCallback) or _is_function(one) for one in each):
            raise InputError(
                "callback must be a Stable-Baselines3 callback, a function of (locals, globals), "
                "or a list of those."
            )
        self._inner = CallbackList(
            [ConvertCallback(one) if _is_function(one) else one for one in each]
        )
        self._has_started = self.has_stopped = False

    def finish(self) -> None:
        """Tell the callbacks that the run is over."""
        if self._has_started:
            self._inner.on_training_end()

    def update_child_locals(self, locals_: dict[str, Any]) -> None:
        self._inner.update_locals(locals_)

    def _on_training_start(self) -> None:
        if not self._has_started:
            self._inner.init_callback(self.model)
            self._inner.on_training_start(self.locals, self.globals)
            self._has_started = True

    def _on_rollout_start(self) -> None:
        self._inner.on_rollout_start()

    def _on_step(self) -> bool:
        self.has_stopped = self._inner.on_step() is False
        return not self.has_stopped

    def _on_rollout_end(self) -> None:
        self._inner.on_rollout_end()


def _is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, type)
