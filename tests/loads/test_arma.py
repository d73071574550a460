import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

from shm.loads import kalman
from shm.loads.arma import Order, Regression, coefficients

ORDERS = [
    Order(),
    Order(1, 0),
    Order(0, 2),
    Order(2, 1, 1, 1),
    Order(2, 2, 1, 0),
    Order(0, 1, 0, 1),
]


def case(order):
    rng = np.random.default_rng(sum(order))
    values, regressors = rng.normal(size=90), rng.normal(size=(90, 3))
    values[[0, 7, 40, 41, 42, 87, 88, 89]] = np.nan
    angles = np.zeros(6)
    angles[order.free] = rng.uniform(-0.9, 0.9, sum(order))
    regression = Regression.of(values, regressors, 14)
    fit = regression.estimate(angles)
    seasonal = (order.seasonal_p, 0, order.seasonal_q, 14)
    peer = SARIMAX(values, regressors, order=(order.p, 0, order.q), seasonal_order=seasonal)
    variance = fit.variance * fit.freedom / regression.seen.sum()
    return (
        regression,
        angles,
        peer.smooth([*fit.coefficients, *coefficients(angles, order), variance]),
    )


@pytest.mark.parametrize("order", ORDERS)
def test_likelihood_and_smoother_equal_statsmodels(order):
    regression, angles, peer = case(order)
    deviance = kalman.deviance(angles, 14, regression.columns, regression.seen, False)
    assert deviance == pytest.approx(-2 * peer.llf, abs=1e-6)
    errors, variances = regression.smoothed(angles)
    gaps = ~regression.seen
    expected = errors[:, :-1] @ peer.params[:3] - errors[:, -1]
    np.testing.assert_allclose(
        expected[gaps], peer.smoother_results.smoothed_forecasts[0, gaps], 1e-6
    )
    np.testing.assert_allclose(
        variances[gaps] * peer.params[-1], peer.smoothed_state_cov[0, 0, gaps], 1e-6
    )


def test_the_search_reaches_the_optimum_of_statsmodels():
    regression, _, peer = case(Order(1, 0))
    ours = next(c for c in regression.search() if c.order == Order(1, 0))
    assert ours.aic == pytest.approx(peer.model.fit(disp=False).aic, abs=0.01)


def test_a_failed_candidate_does_not_end_the_search(monkeypatch):
    regression, _, _ = case(Order())
    minimise = kalman.minimise

    def fragile(start, free, *rest):
        return (start * np.nan, kalman.FAILED) if len(free) == 1 else minimise(start, free, *rest)

    monkeypatch.setattr(kalman, "minimise", fragile)
    for candidate in regression.search():
        assert np.isfinite(candidate.aic) == (sum(candidate.order) != 1)
