import numpy as np
import pytest

from bilevel.plugin import Strategies


def test_each_strategy_learns_its_own_rotated_ellipsoid():
    rng = np.random.default_rng(0)
    shapes = np.linalg.qr(rng.normal(size=(3, 4, 4)))[0] * [1, 10, 100, 1000]
    centres, searches = rng.normal(size=(3, 1, 4)), Strategies(np.zeros((3, 4)), np.eye(4))
    for _ in range(260):
        points = searches.sample(rng)
        searches.update(points, np.square((points - centres) @ shapes).sum(2).argsort())
    assert searches.mean == pytest.approx(centres[:, 0], abs=1e-6)
    assert (searches.lengths[:, -1] / searches.lengths[:, 0] > 300).all()


def test_a_point_from_afar_cannot_wreck_the_model():
    searches = Strategies(np.zeros((1, 2)), np.eye(2))
    searches.update(np.full((1, searches.population, 2), 1e9), np.arange(6)[None])
    assert np.hypot(*searches.mean[0]) == pytest.approx(2**0.5 + 1)
    assert searches.step <= np.e


def test_a_sample_outside_goes_halfway_to_its_bound():
    points = Strategies([[0.5]], [[1e12]]).sample_within(np.random.default_rng(0), 0, 1)
    assert set(points.ravel()) == {0.25, 0.75}
