import dataclasses
import runpy

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import pcp_jax
from pcp_jax import PCP, AskTell, Bits, Box, CustomProblem, InputError, solve
from pcp_jax.common.errors import InputNote
from pcp_jax.runs.search.defaults import settle
from tests.oracles import as_set, assert_same_run, front_of, jit, members

POWERS = 2 ** np.arange(14)
SMALL = PCP(population=50, period=10, mutation_rate=1.0)


def line(bits, shift):
    """Every bit string is on the front."""
    value = bits @ POWERS
    return [value + shift, value]


LINE = CustomProblem(Bits(14), ("max", "min"), line, data=np.int32(0))


def test_ask_tell_step_and_solve_follow_one_path():
    search, seen = AskTell(LINE, SMALL, seed=3), []
    for _ in range(25):
        solutions = search.ask()
        np.testing.assert_array_equal(solutions, search.ask())
        seen += np.transpose(line(solutions, 0)).tolist()
        search.tell(seen[-len(solutions) :])
    result = solve(LINE, SMALL, seed=3, generations=25)
    assert_same_run(search.result(), result)
    assert as_set(result.objectives) == as_set(seen)

    @jit
    def by_steps(key):
        def step(state, length):
            return SMALL.step(state, LINE, generations=length)

        return jax.lax.scan(step, SMALL.init(key, LINE), np.array([10, 10, 5]))[0]

    assert members(by_steps(jax.random.key(3)).archive) == as_set(result.objectives * [1, -1])
    with pytest.raises(InputError, match="ask before tell"):
        search.tell(seen)
    count = len(search.ask())
    with pytest.raises(InputError, match=r"\[100, 2\]"):
        search.tell(np.zeros((3, 2)))
    search.tell(np.full((count, 2), np.nan))
    assert search.result().run["invalid"] == count


def test_the_archive_grows_by_itself_and_resumes_at_its_new_size(tmp_path):
    grown = solve(LINE, SMALL, generations=300, out=tmp_path)
    assert len(grown.objectives) > 8192 and grown.run["dropped"] == 0
    extended = solve(LINE, SMALL, generations=330, out=tmp_path, resume=True)
    assert_same_run(extended, solve(LINE, SMALL, generations=330))

    def impostor(bits, shift):
        return [bits.sum() + shift, bits.sum()]

    impostor.__name__ = "line"
    for function, shift in ((line, 1), (impostor, 0)):
        other = CustomProblem(Bits(14), ("max", "min"), function, data=np.int32(shift))
        with pytest.raises(InputError, match="another instance"):
            solve(other, SMALL, generations=400, out=tmp_path, resume=True)


def test_own_variation_repair_and_violation(tmp_path):
    def problem(limit):
        return CustomProblem(
            Box(np.zeros(2), 9), ("max", "max"), *functions, data=np.float32(limit)
        )

    functions = (
        lambda x, limit: x,
        lambda x, limit: jnp.round(x),
        lambda x, limit: [x.sum() - limit, x[0] - 4],
        lambda key, mother, father, limit: mother + jax.random.normal(key, mother.shape),
    )
    result = solve(problem(6), SMALL, generations=30)
    assert result.objectives.tolist() == [[x, 6 - x] for x in range(5)]
    empty = solve(problem(-1), SMALL, generations=30, out=tmp_path)
    assert empty.status == "infeasible" and empty.objectives.shape == empty.solutions.shape == (
        0,
        2,
    )
    assert pcp_jax.load_result(tmp_path).status == "infeasible"


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: CustomProblem(Bits(3), ("max",)), "two or more"),
        (lambda: CustomProblem(Bits(3), ("max", "up")), "goal"),
        (lambda: Box([0, 2], [1, 1]), "lower bound above"),
        (lambda: Box(0, 1), "vector"),
        (lambda: solve(CustomProblem(Bits(3), ("max", "max"))), "AskTell"),
        (lambda: solve(CustomProblem(Bits(3), ("max", "max"), lambda x: x)), "2 goals"),
        (lambda: solve(LINE, "pcp-core"), "knapsacks only"),
    ],
)
def test_mistakes_are_named(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def example(name):
    return runpy.run_module(f"experiments.examples.{name}")


def test_nk_example_finds_the_whole_front():
    names = example("nk_landscapes")
    every = np.arange(2**16)[:, None] >> np.arange(16) & 1
    pattern = every + 2 * np.roll(every, -1, 1) + 4 * np.roll(every, -2, 1)
    values = names["tables"][:, np.arange(16), pattern].mean(2).T
    exact = every[moocore.is_nondominated(values, maximise=True)]
    assert as_set(names["result"].solutions.astype(int)) == as_set(exact)


def test_zdt1_example_reaches_the_known_front():
    names = example("zdt1")
    assert names["distance"] < 0.005 and 0.66 < names["result"].hypervolume < 2 / 3


def test_embedded_example_gives_three_fronts():
    names = example("embedded")
    assert not names["infos"].dropped.any()
    totals = np.asarray(names["solutions"]) @ pcp_jax.generate_knapsack(50, 2).profits.T
    assert len(front_of(totals)) == names["infos"].points[0, -1] > 5


def test_each_solve_optimises_the_function_as_it_is_now(monkeypatch):
    target = np.float32([0.25])
    problem = CustomProblem(Box([0], 1), ("min", "min"), lambda x: [abs(x - target)[0]] * 2)

    def best():
        return solve(dataclasses.replace(problem), pcp_jax.MOEAD(8), generations=60).solutions[0, 0]

    assert best() == pytest.approx(0.25, abs=0.02)
    target[0] = 0.75
    assert best() == pytest.approx(0.75, abs=0.02)
    monkeypatch.setattr("pcp_jax.runs.compiling.compiler._compiled", None)
    assert best() == pytest.approx(0.75, abs=0.02), "the same trace compiles nothing"


def test_the_network_example_follows_its_changing_data():
    names = example("network")
    archive, targets = names["archive"], jnp.sin(3 * names["INPUTS"])
    again = jax.vmap(names["error_and_size"], (0, None))(names["networks"], targets)
    np.testing.assert_allclose(-archive.objectives[archive.mask].T, again, atol=1e-5)
    assert again[0].min() < 0.05 and again[1].min() == 0


def test_numbers_that_jax_would_change_are_refused():
    with pytest.warns(InputNote, match="3000000000"):
        problem = dataclasses.replace(LINE, data={"size": np.array([1, 3 * 10**9])})
    with pytest.raises(InputError, match="size.* holds 3000000000.*enable_x64"):
        solve(problem)


@pytest.mark.parametrize(
    ("objectives", "cause"),
    [
        (lambda x: [np.asarray(x).sum(), 1], "NumPy"),
        (lambda x: [1 if x[0] else 0, 1], "NumPy"),
        (lambda x: x[:, :2], "whole batch"),
        (lambda x: jnp.stack([x.sum(axis=1)] * 2, 1), "whole batch"),
    ],
)
def test_functions_that_jax_cannot_map_are_pointed_to_ask_tell(objectives, cause):
    with pytest.raises(InputError, match=f"{cause}.*AskTell"):
        solve(CustomProblem(Box(np.zeros(3), 1), ("min", "min"), objectives))


def test_a_users_function_keeps_the_checks_that_the_user_set():
    problem = CustomProblem(
        Box(np.zeros(2), 1), ("min", "min"), lambda x: (x + jnp.ones((1, 2)))[0]
    )
    with jax.numpy_rank_promotion("raise"), pytest.raises(ValueError, match="rank"):
        jax.eval_shape(SMALL.init, jax.random.key(0), problem)


def test_the_default_follows_the_space_and_a_resume_its_checkpoint(tmp_path):
    def default(space, k):
        return settle(None, CustomProblem(space, ("min",) * k)).name

    box = Box(np.zeros(3), 1)
    assert [default(box, 2), default(box, 3)] == ["pcp-adaptive", "pcp-adaptive"]
    assert [default(Bits(3), 2), default(Bits(3), 3)] == ["pcp-adaptive"] * 2
    solve(LINE, SMALL, generations=10, out=tmp_path)
    resumed = solve(LINE, generations=20, out=tmp_path, resume=True)
    assert_same_run(resumed, solve(LINE, SMALL, generations=20))


def igd(name, k, front):
    return pcp_jax.indicators.igd(front, pcp_jax.reference_front(name, 3000, objectives=k))


def test_nsga3_reaches_the_front_of_dtlz2():
    result = solve(pcp_jax.make_problem("dtlz2"), "nsga3", evaluations=10_000)
    assert igd("dtlz2", 3, result.objectives) < 0.03


def test_moead_gets_past_the_local_fronts_of_zdt4():
    result = solve(pcp_jax.make_problem("zdt4"), "moead", evaluations=50_000)
    assert igd("zdt4", 2, result.objectives) < 0.03


def test_a_bar_is_shown_and_the_callback_still_stops_the_run(capsys):
    result = solve(
        LINE, SMALL, generations=90, progress=True, callback=lambda p: p.generations == 20
    )
    assert result.run["generations"] == 20 and "searching" in capsys.readouterr().err
