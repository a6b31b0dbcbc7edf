"""Shocks so rare late in life that the mean cycle rests on runs that cannot be computed."""

import math

import pytest
from scipy import stats

import mdp
from mdp.core.errors import InputError
from mdp.models import PoissonShocks

NEVER = {"T": math.inf}


def shocks(power, level, damage=None):
    return PoissonShocks(
        first_shock=stats.lomax(power),
        damage=damage or stats.expon(),
        failure_level=level,
        preventive_cost=1,
        failure_cost=6,
        shock_cost=0.05,
    )


def rate_of_never(power, level):
    """With r = power / (power − 1), shock j comes at rʲ − 1 on average, and Poisson(level) are withstood."""
    r = power / (power - 1)
    return (6 + 0.05 * level) / (r * math.exp(level * (r - 1)) - 1)


@pytest.mark.parametrize(("power", "level"), [(1.2, 3), (1.5, 3), (1.5, 20), (2, 20), (3, 20)])
def test_what_is_left_out_is_reported_or_refused(power, level):
    solution = mdp.solve(shocks(power, level))
    error = solution.objective - rate_of_never(power, level)
    assert solution.thresholds == NEVER
    assert 0 < error <= solution.reading.objective_error < 2 * error
    with pytest.raises(InputError, match="too rare to compute"):
        mdp.evaluate(shocks(power, level), NEVER)


@pytest.mark.parametrize(("power", "level"), [(1.05, 1e-9), (3, 3), (5, 20)])
def test_a_lighter_tail_is_priced(power, level):
    assert mdp.evaluate(shocks(power, level), NEVER).objective == pytest.approx(
        rate_of_never(power, level), 1e-8
    )


def test_a_finite_age_or_a_discount_leaves_nothing_out():
    model = shocks(1.5, 3)
    assert mdp.evaluate(model, {"T": 100}).objective > rate_of_never(1.5, 3)
    solution = mdp.solve(model, mdp.Discounted(rate=0.01))
    assert solution.reading.objective_error < 1e-8 * solution.objective
    assert mdp.evaluate(model, NEVER, solution.criterion).objective == pytest.approx(solution.objective)
    with pytest.raises(InputError, match="too rare to compute"):
        mdp.evaluate(model, {"T": 1e12})


def test_a_fixed_damage_leaves_nothing_out():
    rate = mdp.evaluate(shocks(1.5, 7.5, damage=1), NEVER).objective
    assert rate == pytest.approx((6 + 0.05 * 7) / (3**8 - 1), rel=1e-8)
