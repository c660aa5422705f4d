"""The training loop. After any imitation, it learns, scores the agent and saves it in turn."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnv

from wsp_agents.networks.actors import one_thread
from wsp_agents.sb3.vec_env import SpectrumVecEnv, make_sb3_env
from wsp_agents.training import checkpoints
from wsp_agents.training.algorithms import follow_schedule, make_model
from wsp_agents.training.grouped_ppo import GroupedPPO
from wsp_agents.training.imitation import PAIRS_PER_BATCH, imitate
from wsp_agents.training.learning_curve import CurveScorer, warn_if_worse_than_earlier
from wsp_agents.training.mirrored_ppo import with_short_episodes
from wsp_agents.training.mixed_env import MixedRowsVecEnv
from wsp_agents.training.mixes import find_mix
from wsp_agents.training.outage_price import OutagePrice, warn_if_target_is_missed
from wsp_agents.training.runs import LOGS, Run, untrained_agent
from wsp_agents.training.settings import ALGORITHMS
from wsp_agents.training.trial_batches import TrialBatches
from wsp_agents.training.user_callbacks import WholeRunCallback
from wsp_agents.training.wrappers import EndReturnWithFrame, MinimalInfoVecEnv
from wsp_env import Scenario
from wsp_env.errors import InputError

_NETWORKS, _IMITATION, _EPISODES = range(3)  # what a seed is derived for
# The inputs are scaled by the gains of this many pairs, which come from at most this many resets.
_SAMPLE_GAINS, _SAMPLE_RESETS = 4096, 64
_LOG_POINTS = 500


def run_training(
    run: Run,
    scenario: Scenario,
    options: dict[str, Any],
    folder: Path,
    resume: bool,
    scorings: int,
    progress: Callable[[str, int, Run], None] | None,
    callback: Any,
) -> Run:
    """Carry out a validated request. Nothing is written until every part has worked once."""
    if callback is not None and run.settings.trials:
        raise InputError(
            "The priced reward is learnt by a PPO that is not Stable-Baselines3's, and so cannot "
            "call its callbacks. Follow this run with progress=."
        )
    callback = None if callback is None else WholeRunCallback(callback)
    with one_thread():
        trainer = _Trainer(run, scenario, options, folder, progress or (lambda *_: None), callback)
        if resume:
            trainer.resume()
        else:
            trainer.begin()
        trainer.learn(scorings)
    if run.outage is None:
        warn_if_worse_than_earlier(trainer.run)
    else:
        warn_if_target_is_missed(trainer.run)
    return trainer.run


class _Trainer:
    def __init__(
        self,
        run: Run,
        scenario: Scenario,
        options: dict[str, Any],
        folder: Path,
        progress: Callable[[str, int, Run], None],
        callback: WholeRunCallback | None,
    ) -> None:
        self.run, self._folder, self._progress = run, folder, progress
        self._scenario, self._callback = scenario, callback
        options = dict(options)
        self._mix = None if (mix := options.pop("mix")) is None else find_mix(mix, run.mix_version)
        self._env_options = options | {"action_type": ALGORITHMS[run.algo].action_type}
        self._env = self._make_env(1 if self._mix or run.settings.trials else run.settings.copies)
        codings = self._env.native.codings
        self._scorer = CurveScorer(codings, options | {"reward": None}, run.reward == "priced")
        torch.manual_seed(self._seed(_NETWORKS) % 2**32)
        self._agent = untrained_agent(run.algo, codings, run.settings)
        self._actor = self._agent.actor
        self._model: Any = None

    def begin(self) -> None:
        """Scale the inputs, imitate if asked, and write the first checkpoint."""
        env, pairs = self._env, self._scenario.primaries * self._scenario.secondaries
        env.seed(self._seed(_NETWORKS))
        resets = min(-(-_SAMPLE_GAINS // (pairs * env.num_envs)), _SAMPLE_RESETS)
        scales = self._actor.standardise(np.concatenate([env.reset() for _ in range(resets)]))
        env.step(self._agent.predict(env.reset())[0])  # a reward that cannot work fails here
        self._update_record(normalisation=scales, scoring_episodes=self._scorer.episodes)
        if self.run.imitate:
            imitation_env = self._make_env(max(1, PAIRS_PER_BATCH // pairs))
            imitation_env.seed(self._seed(_IMITATION))
            imitate(self._agent, imitation_env, self.run.imitate, self._report_imitation)
        self._make_model()
        self._score_and_save()

    def resume(self) -> None:
        """Continue from the checkpoint, and bring the other files into line with it."""
        self._make_model()
        checkpoints.restore(self._folder, self._model)
        checkpoints.save(self._folder, self.run, self._actor, self._model)

    def learn(self, scorings: int) -> None:
        """Learn up to the run's steps, on episodes that it has not met before."""
        run, model, callback = self.run, self._model, self._callback
        size = run.settings.steps_per_update
        updates = -(-run.steps // size)
        first_seed = self._seed(_EPISODES, run.steps_done)
        if run.steps_done < run.steps:
            self._update_record(first_copy_seeds=[*run.first_copy_seeds, first_seed])
        model.set_random_seed(first_seed % 2**32)
        model.env.seed(first_seed)
        if run.settings.mirrored:
            model.env.unwrapped.seed_in_pairs(first_seed)
        model.num_timesteps = run.steps_done
        logger = Logger(None, [TensorBoardOutputFormat(str(self._folder / LOGS))])
        model.set_logger(logger)
        # Without a callback, each call of `learn` would make its own. That one refers to itself, so
        # it would keep a rollout's last step in memory until the garbage collector runs.
        listener = ConvertCallback(None) if callback is None else callback
        try:
            self._log_scores()
            for update in range(run.steps_done // size, updates):
                follow_schedule(model, run.settings, update / updates)
                model.learn(size, callback=listener, log_interval=None, reset_num_timesteps=False)
                has_stopped = callback is not None and callback.has_stopped
                if _is_due(update, updates, _LOG_POINTS):
                    model.dump_logs()
                if has_stopped or _is_due(update, updates, scorings):
                    self._score_and_save()
                    self._log_scores()
                self._progress("training", min(model.num_timesteps, run.steps), self.run)
                if has_stopped:
                    break
            if callback is not None:
                callback.finish()
        except ValueError:
            self._check_finite()
            raise
        finally:
            logger.close()

    def _make_env(self, num_envs: int, scenario: Scenario | None = None) -> SpectrumVecEnv:
        scenario = scenario or self._scenario
        env = make_sb3_env(self.run.env_id, num_envs, scenario=scenario, **self._env_options)
        return MinimalInfoVecEnv(env.native) if self._callback is None else env

    def _make_model(self) -> None:
        run, seed = self.run, self._seed(_NETWORKS) % 2**32
        codings = self._env.native.codings
        actor: Any = self._actor
        if run.settings.trials:
            batches = TrialBatches(codings, self._mix, run.settings.copies, self._env_options)
            price = OutagePrice(run.outage, self._scenario)
            self._model = GroupedPPO(actor, batches, price, run.settings, seed)
            return
        undiscounted = run.settings.gamma == 1 and run.reward != "survival"
        is_dense = run.reward == codings.version.dense_reward
        by_frame = codings.task.discount == 1 and (is_dense or undiscounted)
        env: VecEnv = self._env
        has_own_models = run.channel or run.weight_policy
        if run.settings.mirrored and by_frame and is_dense and not has_own_models:
            short = with_short_episodes(self._scenario, run.settings.rollout)
            env = self._make_env(run.settings.copies, short)
        env = EndReturnWithFrame(env) if by_frame else env
        if self._mix:
            env = MixedRowsVecEnv(codings, self._mix, run.settings, by_frame, self._env_options)
            env.seed(seed)
            actor = actor.for_single_rows(env.reset())
        self._model = make_model(run.algo, actor, env, run.settings, seed)

    def _seed(self, *purpose: int) -> int:
        """Sub-environment i gets this seed plus i, so nearby run seeds must be spread far apart."""
        sequence = np.random.SeedSequence(self.run.seed, spawn_key=purpose)
        return int(sequence.generate_state(1, np.uint64)[0]) >> 12  # exact in any JSON reader

    def _update_record(self, **changes: Any) -> None:
        self.run = self.run.model_copy(update=changes)

    def _report_imitation(self, done: int) -> None:
        self._progress("imitating", done, self.run)

    def _check_finite(self) -> None:
        if not all(weights.isfinite().all() for weights in self._actor.parameters()):
            raise InputError("Training diverged. Lower learning_rate, or check the reward.")

    def _score_and_save(self) -> None:
        self._check_finite()
        done = self._model.num_timesteps
        point = {"steps": done} | self._scorer(self._agent)
        if self.run.outage is not None:
            point |= self._model.price.curve_point()
        self._update_record(steps_done=done, curve=[*self.run.curve, point])
        checkpoints.save(self._folder, self.run, self._actor, self._model)

    def _log_scores(self) -> None:
        for name, value in self.run.curve[-1].items():
            if name != "steps":
                self._model.logger.record(f"score/{name}", value)
        self._model.logger.dump(self.run.steps_done)


def _is_due(update: int, updates: int, times: int) -> bool:
    """Whether `update` ends one of `times` equal parts of the run."""
    return (update + 1) * times // updates > update * times // updates
