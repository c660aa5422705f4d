"""The trained agents in the package.

Each folder here is a run's record and weights. Its folders `seedK` hold the same run with other
training seeds.
"""

from pathlib import Path
from typing import Any

from wsp_agents.interface.agent import Agent
from wsp_agents.training.runs import RECORD, Run, load_agent, read_run, required_history
from wsp_agents.transfer import listed, scenario_differences, varied_differences
from wsp_env.errors import InputError, unknown

_HOME = Path(__file__).parent


def shipped_runs() -> dict[str, Run]:
    """Each shipped agent's record, by the name that follows `ppo:`."""
    return {path.parent.name: read_run(path.parent) for path in sorted(_HOME.glob(f"*/{RECORD}"))}


def shipped_seeds(name: str) -> dict[str, Path]:
    """The folder of each training seed of a shipped agent, by its name `ppo:NAME/seedK`."""
    folders = [_HOME / name, *(_HOME / name).glob("seed*")]
    return dict(sorted((f"ppo:{name}/seed{read_run(folder).seed}", folder) for folder in folders))


def shipped_agent(name: str, env: Any) -> Agent:
    """For `ppo`, the agent that suits the environment. For `ppo:NAME`, that one, suited or not.

    `ppo:NAME/seedK` is the same agent from another training seed.
    """
    runs = {key: run for key, run in shipped_runs().items() if run.task == env.task}
    _, colon, chosen = name.partition(":")
    chosen, slash, _ = chosen.partition("/") if colon else (_suited(runs, env), "", "")
    if chosen not in runs:
        raise unknown(f"shipped {env.task} agent", name, (f"ppo:{key}" for key in runs))
    if slash and name not in shipped_seeds(chosen):
        raise unknown("training seed", name, shipped_seeds(chosen))
    return load_agent(shipped_seeds(chosen)[name] if slash else _HOME / chosen, env)


def _suited(runs: dict[str, Run], env: Any) -> str:
    """The agent that suits `env`. The newest id is preferred, and then a run without a mix."""
    task, scenario = env.codings.task, env.scenario
    found = {
        name: varied_differences(run.scenario, scenario, task)
        if run.mix
        else scenario_differences(task, run.scenario, scenario)
        for name, run in sorted(
            runs.items(), key=lambda item: (item[1].env_id != task.env_ids[-1], bool(item[1].mix))
        )
    }
    if not found:
        raise InputError("No ppo agent is shipped for this task. Train one with `wsp train`.")
    history = scenario.report.history
    playable = [name for name in found if required_history(runs[name]) in (None, history)]
    nearest = min(playable or found, key=lambda name: len(found[name]))
    if found[nearest]:
        other_way = f", or name ppo:{nearest} to try that one anyway" if playable else ""
        raise InputError(
            f"No shipped ppo agent suits this scenario. The nearest was trained with "
            f"{listed(found[nearest], 3)}. Train one with `wsp train`{other_way}."
        )
    return nearest
