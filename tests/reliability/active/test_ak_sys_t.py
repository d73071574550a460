from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import shm
from benchmarks._ak_cases import CASES, monte_carlo

NORMAL = stats.norm()
TWO = {"a": NORMAL, "b": NORMAL}
TIMES = np.linspace(0, 10, 11)


def wearing(values, t):
    return 4 - values["a"] - values["b"] * t / 10


def branch(values, t):
    """The four-branch series system."""
    along, across = (values["a"] + values["b"]) / 2**0.5, values["a"] - values["b"]
    curved = 3 + 0.1 * across**2
    return (curved - along, curved + along, 6 / 2**0.5 + across, 6 / 2**0.5 - across)[int(t)]


def solve(g, variables=TWO, times=TIMES, population=3000, **options):
    """Runs the method, and checks its count of calls and every point's time of failure."""
    sizes = []

    def counted(values, t):
        assert type(t) is float
        sizes.append(len(next(iter(values.values()))))
        return g(values, t)

    result = shm.ak_sys_t(counted, variables, times, population=population, **options)
    exact = monte_carlo(g, result)
    assert result.converged
    assert result.calls == sum(sizes)
    assert result.probability == np.isfinite(exact).mean()
    if options.get("progressive", True):
        np.testing.assert_array_equal(result.failure_times, exact)
        np.testing.assert_array_equal(result.curve, [(exact <= t).mean() for t in result.times])
    return result


@pytest.mark.parametrize(
    ("name", "size"), [("one", 30_000), ("beam", 10_000), ("terms", 10_000), ("crack", 4000)]
)
def test_thesis_cases_match_monte_carlo_in_half_the_calls(name, size):
    case = CASES[name]
    result = solve(case.g, case.variables, case.times, size)
    assert result.calls <= case.thesis_calls / 2
    recomputed = {"one": 1.035e-4, "beam": 0.0136, "terms": 0.0136, "crack": 0.025}[name]
    assert result.probability > 0
    assert result.probability == pytest.approx(recomputed, abs=3 * (recomputed / size) ** 0.5)


def test_one_time_is_ak_mcs():
    result = solve(lambda v, t: 2 * 2**0.5 - v["a"] - v["b"], times=0, population=100_000)
    assert result.beta == pytest.approx(2, abs=0.03)
    assert result.cov == pytest.approx(((1 - 0.02275) / 2275) ** 0.5, rel=0.04)
    assert result.calls < 80
    assert result.warnings == ()


@pytest.mark.parametrize("unit", [1, 1e4])
def test_components_are_ak_sys_in_any_units(unit):
    result = solve(lambda v, t: branch(v, t) * unit**t, times=range(4), population=20_000)
    assert result.probability == pytest.approx(4.46e-3, rel=0.3)
    assert result.calls < 120


def test_the_final_probability_alone():
    solve(lambda v, t: wearing(v, t) - 2, progressive=False)


@pytest.mark.parametrize("seed", range(3))
def test_a_node_unlike_its_neighbours_is_found(seed):
    assert solve(lambda v, t: 4 - v["a"] - 2 * v["b"] * (t == 3), seed=seed).probability > 0.02


def test_components_with_variables_of_their_own():
    def g(values, t):
        return 3 + 0.1 * t - values[f"x{t:.0f}"] - 0.2 * values[f"x{t + 1:.0f}"] ** 2

    solve(g, {f"x{k}": NORMAL for k in range(13)}, range(12), 10_000)


@pytest.mark.parametrize(("margin", "probability"), [(30, 0), (-30, 1)])
def test_no_failure_and_certain_failure_are_results(margin, probability):
    result = solve(lambda v, t: margin + wearing(v, t))
    assert (result.probability, result.beta) == (probability, np.sign(margin) * np.inf)
    assert "below 0.001 with 95% confidence" in result.warnings[0]
    assert result.calls < 80


def test_discrete_variables_fail_on_a_tie():
    strength, load = stats.binom(20, 0.6), stats.poisson(5)
    result = solve(lambda v, t: v["r"] - v["s"], {"r": strength, "s": load}, 0, 50_000)
    exact = sum(strength.pmf(k) * load.sf(k - 1) for k in range(21))
    assert result.probability == pytest.approx(exact, rel=0.1)
    assert result.calls < 200


def test_bounded_variables_stay_in_their_bounds():
    def g(values, t):
        return np.sqrt(values["p"] * (1 - values["p"])) * values["u"] + 4 - values["n"] - t / 20

    solve(g, {"p": stats.beta(2, 3), "u": stats.uniform(1, 4), "n": stats.poisson(2)})


@pytest.mark.parametrize("largest", [np.inf, 20, 100])
def test_a_crack_that_runs_away_may_be_infinite_or_clipped(largest):
    def g(values, t):
        root = 1.4 - np.exp(0.4 * values["a"] + 0.2 * values["b"]) * t / 15
        return 20 - np.minimum(np.where(root > 0, root**-2, np.inf), largest)

    result = solve(g, times=[6, 8, 10], population=2000)
    assert result.probability == pytest.approx(0.102, abs=0.02)
    assert result.calls < 200


def test_a_jump_in_the_margin():
    result = solve(lambda v, t: np.where(v["a"] > 2, -np.inf, 5 - v["a"]), {"a": NORMAL}, 0, 500)
    assert result.probability == (result.population.at(0)["a"] > 2).mean()


def test_the_population_grows_to_the_target_and_keeps_its_points():
    small = solve(wearing, population=1000)
    assert "Raise population" in small.warnings[0]
    grown = solve(wearing, population=1000, target_cov=0.1)
    assert grown.cov <= 0.1
    np.testing.assert_array_equal(grown.population.at(0)["b"][:1000], small.population.at(0)["b"])


def test_the_seed_decides_the_population():
    first, again, other = (shm.ak_sys_t(wearing, TWO, 1, 100, seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.population.at(1)["a"], again.population.at(1)["a"])
    assert not np.isin(first.population.at(1)["a"], other.population.at(1)["a"]).any()


def test_a_population_of_one():
    solve(wearing, population=1)


def test_a_missed_target_is_said():
    with pytest.warns(RuntimeWarning, match="Raise max_population"):
        result = shm.ak_sys_t(wearing, TWO, 0, 500, target_cov=0.01, max_population=2000)
    assert (result.converged, len(result.population)) == (False, 2000)


def test_running_out_of_calls_is_said():
    with pytest.warns(RuntimeWarning, match="did not converge.*after 60 calls"):
        result = shm.ak_sys_t(lambda v, t: np.sin(40 * v["a"] * v["b"]), TWO, 0, 5000, max_calls=60)
    assert (result.converged, result.calls) == (False, 60)
    assert result.undecided > 1000


def test_progress_goes_to_standard_error_on_request(capsys):
    shm.ak_sys_t(wearing, TWO, 0, 500)
    assert capsys.readouterr() == ("", "")
    result = shm.ak_sys_t(wearing, TWO, 0, 500, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "500 of 500 points" in err
    assert err.endswith(f"{result.calls} calls\n")


def test_a_thread_pool_gives_the_same_result():
    with ThreadPoolExecutor(2) as pool:
        assert solve(wearing, executor=pool).calls == solve(wearing).calls


def test_a_dask_cluster_makes_every_call(tmp_path):
    from distributed import Client, get_worker

    def g(values, t):
        with (tmp_path / f"{get_worker().name}.log").open("a") as log:
            log.write("." * len(values["a"]))
        return 2.5 - values["a"] - values["b"] * t / 10

    cluster = {"n_workers": 2, "processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    quiet = {"dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with Client(threads_per_worker=1, **cluster, **quiet) as client:
        result = shm.ak_sys_t(g, TWO, [0, 5, 10], 2000, executor=client)
    made = [log.stat().st_size for log in tmp_path.glob("*.log")]
    assert (len(made), sum(made)) == (2, result.calls)
    exact = monte_carlo(lambda v, t: 2.5 - v["a"] - v["b"] * t / 10, result)
    np.testing.assert_array_equal(result.failure_times, exact)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": lambda v, t: np.where(v["a"] > 1, np.nan, 1)}, r"NaN at t = \d+ for a = \d.*, b ="),
        ({"g": lambda v, t: np.min(v["a"])}, r"shape \(\) for 3 points"),
        ({"g": lambda v, t: np.stack([v["a"], v["b"]])}, r"shape \(2, 3\)"),
        ({"g": lambda v, t: None}, "returned None"),
        ({"g": lambda v, t: v["a"] > 1}, "type bool"),
        ({"g": 3}, "must be a function"),
        ({"variables": {}}, "variables by name"),
        ({"variables": {"a": 3.0}}, "'a' is neither"),
        ({"variables": {"a": stats.lognorm}}, "'a' is neither"),
        ({"variables": {"a": stats.norm(0, -1)}}, "'a' has no finite quantiles"),
        ({"times": []}, "rising order"),
        ({"times": [2, 1]}, "rising order"),
        ({"times": [0, np.nan]}, "rising order"),
        ({"population": 0}, "population must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"target_cov": 5}, "between 0 and 1"),
        ({"max_calls": 5}, "each of 11 times"),
        ({"executor": "dask"}, "distributed.Client"),
    ],
)
def test_bad_input_is_explained(change, message):
    arguments = {"g": wearing, "variables": TWO, "times": TIMES, "population": 500}
    with pytest.raises(shm.ShmError, match=message):
        shm.ak_sys_t(**arguments | change)
