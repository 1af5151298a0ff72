from dataclasses import replace

import numpy as np
import pytest
from disturbed_boards import Trial, judge, run_trial

# The others have so few shots, or so wrong a lens, that a subset may rightly be refused.
AMPLE = ["board-handheld", "board-ouster64", "board-vlp16"]


@pytest.mark.parametrize("name", [*AMPLE, "board-dome", "board-laser2d", "board-wrong-intrinsics"])
def test_results_that_are_ok_agree_within_their_covariances(data, tmp_path, name):
    trials = [run_trial(data / name, tmp_path / str(number), 1, number, most_shots=12) for number in range(3)]
    agree, words = judge(trials)
    print(*trials, words, sep="\n")
    assert agree
    assert name not in AMPLE or sum(trial.code == 0 for trial in trials) >= 2


def test_the_judge_allows_only_the_expected_share_and_no_other_answer():
    right = Trial("right", 0, [], np.eye(4), np.diag([1e-6] * 3 + [1e-5] * 3))

    def off_by(millimetres):
        return replace(right, pose=np.eye(4) + np.diag([1e-3 * millimetres], 3))

    assert judge([right, off_by(4), Trial("refused", 3)])[0] and judge([right] * 50 + [off_by(6)])[0]
    assert not judge([right] * 20 + [off_by(6)])[0] and not judge([right] * 50 + [off_by(11)])[0]
    assert not judge([right, Trial("crashed", -11)])[0]
