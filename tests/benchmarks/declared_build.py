"""How long a million-state declared model takes to build, against SciPy's CSR construction of its matrix.

Run it with `python tests/benchmarks/declared_build.py`.
"""

import time

import numpy as np
import scipy.sparse as sp

from mdp.declare import Action, DeclaredModel, Event, Outcome
from mdp.models.distributions import Weibull


def age_chain(states):
    """One long chain, which a search by levels would take a round for each state to cover."""
    risk = "failure_probability(lifetime, age) if age < oldest else 1"
    return DeclaredModel(
        parameters={"oldest": states - 1, "lifetime": Weibull(3.0, states / 3)},
        state={"age": "0..oldest"},
        definitions={"risk": risk},
        events={
            "use": Event(
                outcomes=[
                    Outcome(probability="risk", cost=5, to={"age": 0}),
                    Outcome(probability="1 - risk", to={"age": "age + 1"}),
                ]
            )
        },
        actions={"keep": Action(), "replace": Action(cost=1, to={"age": 0})},
    )


def wear_and_stock(states):
    """Racing events, guards, and actions that lead straight to another decision."""
    return DeclaredModel(
        parameters={"top": round(states**0.5) - 1},
        state={"wear": "0..top", "stock": "0..top"},
        cost_rate="0.01 * wear + 0.002 * stock",
        events={
            "wear_out": Event(when="wear < top", rate="1 + wear / top", to={"wear": "wear + 1"}),
            "delivery": Event(when="stock < top", rate=0.1, to={"stock": "stock + 1"}),
        },
        actions={
            "wait": Action(when="wear < top"),
            "replace": Action(when="stock > 0", cost=9, duration=0, to={"wear": 0, "stock": "stock - 1"}),
            "buy": Action(when="stock == 0", cost=50, duration=2, to={"stock": 1}),
        },
    )


def two_parts(states):
    """Independent components, whose matrix is never formed."""
    return DeclaredModel(
        parameters={"top": round(states**0.5) - 1},
        state={"wear": {"values": "0..top", "count": 2}},
        cost_rate="0.01 * sum(wear)",
        events={
            "wear_out": Event(
                for_each={"i": "0..1"}, when="wear[i] < top", probability=0.3, to={"wear[i]": "wear[i] + 1"}
            )
        },
        actions={
            "service": Action(
                choose={"renew": {"values": [False, True], "count": 2}},
                cost="10 * any(renew) + 3 * sum(renew)",
                to={"wear": "where(renew, 0, wear)"},
            )
        },
    )


def _seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def build_ratio(make_model, states=10**6, repeats=10):
    """CPU seconds to declare and build, seconds for one CSR construction from COO, and their ratio.

    The two take turns, so that both meet the machine's slow and quick spells, and each keeps its best.
    """
    matrix = make_model(states).build().transitions.matrix().tocoo()
    entries = matrix.data, (matrix.row.astype(np.int64), matrix.col.astype(np.int64))
    works = (lambda: make_model(states).build()), (lambda: sp.csr_array(entries, shape=matrix.shape))
    build, scipy = np.min([[_seconds(work) for work in works] for _ in range(repeats)], axis=0)
    return build, scipy, build / scipy


if __name__ == "__main__":
    for model in age_chain, wear_and_stock, two_parts:
        print(
            "{:<15} build {:.3f} s   CSR {:.3f} s   ratio {:.1f}".format(model.__name__, *build_ratio(model))
        )
