"""Every id plays as it did when it was released. The record is not an oracle.

If a case has to change, add a new id version. Only the correction of a wrong result, listed in the
changelog, may take a case out of the record.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from releases.episodes import cases, digest, play, summary, tolerance

RELEASE = Path(__file__).with_name("stored") / "0.1.0"
RECORD = json.loads((RELEASE / "episodes.json").read_text())
CASES = cases(RELEASE)


def by_speed(name):
    """Beyond the defaults, many cases compile kernels of their own."""
    return pytest.param(name, marks=() if name.endswith("/default") else pytest.mark.slow)


@pytest.mark.parametrize("name", [by_speed(name) for name in RECORD])
def test_an_id_plays_as_it_was_released(name):
    outputs = play(CASES[name])
    found, recorded = summary(outputs), RECORD[name]
    assert found.keys() == recorded.keys()
    changed = [k for k in outputs if abs(found[k] - recorded[k]) > tolerance(outputs[k])]
    assert not changed
    assert found["shapes_and_types"] == recorded["shapes_and_types"]


@pytest.mark.parametrize(
    ("name", "low", "high"), [("observation", -1, 0.5), ("subframe.energy_j", -12, -3)]
)
def test_a_digest_notices_one_changed_value_but_not_rounding(name, low, high):
    values = np.logspace(low, high, 1000)

    def noticed(changed):
        return abs(digest(name, [changed]) - digest(name, [values])) > tolerance([values])

    assert noticed(np.r_[values[0] * 1.001, values[1:]])
    assert noticed(values[::-1])
    assert noticed(np.r_[np.nan, values[1:]])
    assert not noticed(values.astype(np.float32))
