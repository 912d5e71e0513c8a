"""What the tests of the stored formats share."""

import pickle

import pytest


def assert_opens_whole(stored, expected):
    """``expected`` is what make_v2.describe said of the result when it was saved."""
    for result in (stored, pickle.loads(pickle.dumps(stored))):
        assert [[str(value) for value in row] for row in result.design.tolist()] == expected["design"]
        assert str(result.unit.tolist()) == str(expected["unit"])  # as text, since NaN equals nothing
        assert sorted(result.settings) == expected["settings"]
        assert (None if result.slice is None else result.slice.tolist()) == expected["slice"]
        assert result.history.tolist() == [tuple(row) for row in expected["history"]]
        assert result.chain_values.tolist() == pytest.approx(expected["chain_values"], rel=1e-12)
        assert [result.value, result.grade] == pytest.approx(expected["numbers"], rel=1e-12)
        assert [repr(result), repr(result.criterion), result.backend, result.stop_reason] == expected["text"]
