import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, RationalQuadratic, WhiteKernel

from shm.reliability.active.kriging import Design, Kernel, Kriging, deviance, fit_kernel

X, NEW = np.random.default_rng(0).standard_normal((2, 40, 3))
G = 1 + np.sin(X[:, 0]) + X[:, 1] ** 2 / 3
THETA = np.array([0.3, 0.1, 0.02])


def cauchy(theta):
    return RationalQuadratic(length_scale=(2 * theta) ** -0.5, alpha=1)


def test_one_node_agrees_with_scikit_learn():
    own, ratio, nugget, knee = 0.2, 5, 1e-4, 2
    kernel = Kernel(np.log([*THETA, own, ratio, nugget, knee]), np.arange(3))
    nodes = np.zeros(40, dtype=int)
    y = np.arcsinh(G / knee)
    model = Kriging(kernel, X, nodes, y)
    shape = cauchy(1) + own * cauchy(ratio) + WhiteKernel(nugget * (1 + own))
    peer = GaussianProcessRegressor(ConstantKernel(model.variance) * shape, alpha=0, optimizer=None)
    peer.fit(X * THETA**0.5, y)
    mean, covariance = peer.predict(NEW * THETA**0.5, return_cov=True)
    np.testing.assert_allclose(model.predict(NEW, nodes), [mean, np.diag(covariance) ** 0.5], 1e-7)
    np.testing.assert_allclose(model.mean(NEW, 0), mean, 1e-7)
    np.testing.assert_allclose(model.covariance(NEW, nodes), covariance, atol=1e-10)
    stretch = np.log(knee**2 + G**2).sum()
    assert deviance(kernel, Design(X, nodes, G))[0] * 40**0.5 == pytest.approx(
        -2 * peer.log_marginal_likelihood() - 40 * (1 + np.log(2 * np.pi)) + stretch
    )


def test_the_gradient_agrees_with_finite_differences():
    design, groups = Design(X, np.arange(40) % 3, G), np.array([0, 1, 1])
    logs = np.log([0.3, 0.1, 0.2, 5, 1e-2, 2])
    numeric = approx_fprime(logs, lambda at: deviance(Kernel(at, groups, 2.0), design)[0], 1e-6)
    np.testing.assert_allclose(deviance(Kernel(logs, groups, 2.0), design)[1], numeric, atol=1e-5)


def test_the_fit_finds_the_idle_input():
    start = Kernel.guess(np.arange(3), 0.1, 1e-4)
    theta = fit_kernel(Design(X, np.zeros(40, dtype=int), G), [start], 100).unpack()[0]
    assert theta[2] < 1e-3 * theta[:2].min()
