"""The script behind the manual's table of off-the-shelf learners."""

import re

import pytest

from wsp_experiments.bench import stock_algorithms


@pytest.mark.slow
def test_stock_ppo_learns_within_a_fifth_of_its_steps(capsys):
    stock_algorithms.main(["pair"], seeds=1, episodes=20, share=0.2)
    untrained, constant, trained, _ = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert trained < untrained / 2
    assert 0 < constant < untrained / 2
