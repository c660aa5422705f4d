"""The `wsp` command: scoring, reports, figures, sweeps and benchmarks."""

from typing import TYPE_CHECKING, Any

from wsp_env.old_paths import find_old_name

if TYPE_CHECKING:
    from wsp_experiments.scoring.api import Evaluation, evaluate
    from wsp_experiments.scoring.varying import Variation, vary

__all__ = ["Evaluation", "Variation", "evaluate", "vary"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `wsp --help` starts quickly.
    if name not in __all__:
        return find_old_name(__name__, name)
    from wsp_experiments.scoring import api, varying

    return getattr(api if hasattr(api, name) else varying, name)
