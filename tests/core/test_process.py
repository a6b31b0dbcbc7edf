"""A process is checked when it is made, and cannot be changed."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import mdp
from mdp.core.transitions import FactoredRows

GOOD = {
    "state_of_pair": [0, 1, 1],
    "transitions": [[0.5, 0.5], [0.0, 1.0], [1.0, 0.0]],
    "cost": [0, 2, 5],
    "duration": [1, 1, 0],
    "actions": ["run", "run", "renew"],
    "states": ["new", "worn"],
}


def make(**changes):
    return mdp.Process.from_pairs(**GOOD | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": [[0.5, 0.5], [0, 0.9], [1, 0]]}, "state worn, action 'run'.*sum to 0.9, not 1"),
        ({"transitions": [[0.5, 0.5], [0, 0], [1, 0]]}, "state worn, action 'run'.*sum to 0, not 1"),
        ({"transitions": [[0.5, 0.5], [0, 1], [np.nan, 0]]}, "state worn, action 'renew'.*NaN"),
        ({"transitions": [[1.5, -0.5], [0, 1], [1, 0]]}, "state new, action 'run'.*state worn is negative"),
        ({"transitions": [[np.inf, 0], [0, 1], [1, 0]]}, "state new, action 'run'.*sum to inf"),
        ({"cost": [0, np.nan, 5]}, "state worn, action 'run'.*cost is NaN"),
        ({"cost": [0, np.inf, 5]}, "infinite. To forbid an action, leave the pair out"),
        ({"duration": [1, -1, 0]}, "state worn, action 'run'.*duration is -1"),
        ({"duration": [1, 1, np.nan]}, "action 'renew'.*duration is NaN"),
        ({"actions": ["run", "run", "run"]}, "state worn, action 'run'.*duplicate"),
        ({"state_of_pair": [0, 0, 0], "actions": None}, "no action in state worn"),
        ({"duration": [1, 0, 0], "cost": [0, 0, 5]}, "state worn, action 'run'.*instant loop"),
        ({"duration": [0, 1, 0], "cost": [-3, 2, 5]}, "instant loop"),
        ({"duration": [0, 1, 0], "cost": [-2.5, 2, 5]}, "instant loop"),
        ({"state_of_pair": [0, 1, 2]}, r"state_of_pair\[2\]: is 2"),
        ({"state_of_pair": [0, 0.5, 1]}, r"state_of_pair\[1\]"),
        ({"cost": [0, 2]}, "cost: has shape"),
        ({"cost": ["a", "b", "c"]}, "cost: must be an array of real numbers"),
        ({"reward": [1, 2, 3]}, "either cost= or reward="),
        ({"states": ["new", "new"]}, "2 states are named 'new'"),
        ({"measures": {"failures": [0, np.nan, 0]}}, "measure 'failures' is NaN"),
        ({"timing": "fixd"}, "Did you mean 'fixed'"),
        ({"transitions": [[0.5, 0.5], [1], [1, 0]]}, "transitions: must be an array"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(mdp.ModelError, match=message):
        make(**changes)


def test_an_instant_loop_with_a_rebate_is_legal_if_it_costs_on_balance():
    assert mdp.solve(make(duration=[0, 1, 0], cost=[-2.4, 2, 5])).objective == pytest.approx(2)


def test_pairs_may_come_in_any_order():
    backwards = {key: value if key == "states" else value[::-1] for key, value in GOOD.items()}
    solution = mdp.solve(mdp.Process.from_pairs(**backwards))
    assert (solution.objective, solution.policy("worn")) == (pytest.approx(2), "run")


def test_inputs_are_copied_and_arrays_are_read_only():
    cost, rows = np.array([0.0, 2, 5]), sp.csr_array(GOOD["transitions"])
    process = make(cost=cost, transitions=rows)
    cost[:], rows.data[:] = 99, 7
    assert mdp.solve(process).objective == pytest.approx(2)
    with pytest.raises(ValueError, match="read-only"):
        process.cost[0] = 1


def test_a_row_just_off_1_is_rescaled_in_the_copy_alone():
    given = np.array([[0.25, 0.75], [0.5 + 4e-10, 0.5 + 4e-10], [0.125, 0.875]])
    rows = sp.csr_array(given)
    process = mdp.Process.from_pairs([0, 0, 1], rows, cost=1)
    assert process.transitions.matrix().toarray().tolist() == [[0.25, 0.75], [0.5, 0.5], [0.125, 0.875]]
    assert (rows.toarray() == given).all()


def test_sparse_input_stays_sparse():
    n = 50_000
    ring = sp.coo_array((np.ones(n), (np.arange(n), (np.arange(n) + 1) % n)))
    tracemalloc.start()
    mdp.Process.from_pairs(np.arange(n), ring, cost=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * n


def test_single_precision_rows_are_accepted():
    rows = np.full((3, 3), 1 / 3, dtype=np.float32)
    assert mdp.solve(mdp.Process.from_pairs([0, 1, 2], rows, cost=[1, 2, 6])).objective == pytest.approx(
        3, rel=1e-14
    )


def test_a_policy_is_asked_by_name():
    policy = mdp.solve(make(cost=[0, 9, 5], states={"wear": [0, 1], "spare": [True, True]})).policy
    assert policy(wear=1, spare=True) == policy(wear=1) == policy(1) == "renew"
    assert policy.to_frame().to_dict("list") == {
        "wear": [0, 1],
        "spare": [True, True],
        "action": ["run", "renew"],
    }
    with pytest.raises(mdp.InputError, match="Did you mean 'wear'"):
        policy(waer=1)
    with pytest.raises(mdp.InputError, match=r"2 states have spare=true\. Give wear"):
        policy(spare=True)
    with pytest.raises(mdp.InputError, match="No state has wear=7"):
        policy(wear=7)


def test_a_policy_file_keeps_text_as_text(tmp_path):
    mdp.solve(make(states=["=1+1", "worn"])).policy.to_csv(tmp_path / "policy.csv")
    assert (tmp_path / "policy.csv").read_text().splitlines()[1] == "'=1+1,run"
    assert [path.name for path in tmp_path.iterdir()] == ["policy.csv"]


@pytest.mark.parametrize("sizes", [(4,), (2, 5), (3, 1, 4), (2, 3, 2, 4), (30, 2, 2)])
def test_factored_rows_act_as_their_kronecker_product(sizes):
    random = np.random.default_rng(0)
    factors = [random.dirichlet(np.ones(n), n) * (random.random((n, n)) < 0.7) for n in sizes]
    full = np.ones((1, 1))
    for factor in factors:
        full = np.kron(full, factor)
    cells, vector = random.permutation(len(full)), random.random(len(full))
    rows = FactoredRows(factors, np.arange(len(full)), cells)
    np.testing.assert_allclose(rows.expect(vector), full[:, cells] @ vector, atol=1e-15)
    np.testing.assert_allclose(rows.push(vector), vector @ full[:, cells], atol=1e-15)
    np.testing.assert_allclose(rows.matrix().toarray(), full[:, cells], atol=1e-15)


@pytest.mark.parametrize(
    "criterion",
    [
        lambda: mdp.Discounted(),
        lambda: mdp.Discounted(factor=1),
        lambda: mdp.Discounted(factor=0.9, rate=0.1),
        lambda: mdp.Discounted(rate=0),
        lambda: mdp.Discounted(rate=float("nan")),
        lambda: mdp.FiniteHorizon(0),
        lambda: mdp.FiniteHorizon(2.5),
        lambda: mdp.Constraint("failures"),
        lambda: mdp.Constraint("failures", at_most=1, at_least=2),
    ],
)
def test_senseless_criteria_are_refused(criterion):
    with pytest.raises(mdp.ModelError):
        criterion()
