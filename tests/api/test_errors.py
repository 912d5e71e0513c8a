"""Bad input gets an error that names it."""

import numpy as np
import pytest
from oracles import P
from scipy import stats

import gpulhs as g
from gpulhs._backends.compiled import jobs

CASES = {
    "n must be a positive integer": [
        lambda: g.sample(0, 2),
        lambda: g.anneal(2.5, 2),
        lambda: g.monte_carlo(True, 2),
    ],
    "^factors must be a positive integer": [lambda: g.sample(3, -1), lambda: g.sample(3, "2")],
    "^d must be a positive integer": [lambda: g.sample(3, d=-1)],
    "needs its factors once": [lambda: g.sample(3), lambda: g.sample(3, 2, d=2)],
    "has no keyword '(seed|random_state)'; use rng=": [
        lambda: g.anneal(5, 2, seed=1),
        lambda: g.augment(P, 2, seed=1),
        lambda: g.monte_carlo(5, 2, seed=1),
        lambda: g.sample(5, 2, random_state=1),
    ],
    "use (centered|factors|m|designs)=": [
        lambda: g.anneal(5, 2, centred=True),
        lambda: g.anneal(5, d=2),
        lambda: g.augment(P, n=2),
        lambda: g.score(design=P, criterion="c2"),
    ],
    r"give Space\(factors, constraints=": [lambda: g.sample(5, 2, constraints="x1 < x2")],
    "it takes design, n, factors": [lambda: g.select(P, seed=1)],
    "backticks; write `(opt.name|lr-max|k.0.|wing span)`": [
        lambda: g.Space({"opt.name": g.Levels(["a", "b"]), "h": g.When("opt.name == 'a'", (0, 1))}),
        *(
            lambda name=name: g.Space({name: (0, 1)}, f"{name} < 0.5")
            for name in ("lr-max", "k[0]", "wing span")
        ),
    ],
    "'cc' is not one of the factors": [lambda: g.Space(dict.fromkeys(["a", "b", "a-b"], (0, 1)), "a-b < cc")],
    "(Space|LatinHypercube) has no keyword .*; use (constraints|rng)=": [
        lambda: g.Space(2, constraint="x1 < x2"),
        lambda: g.LatinHypercube(2, random_state=1),
    ],
    "the distribution has no values from": [
        lambda entry=entry: g.Space([entry])
        for entry in [
            {"distribution": "uniform", "truncate": [1, 3]},
            {"distribution": "expon", "truncate": [-2, 0]},
            {"distribution": "poisson", "mu": 3, "truncate": [1.2, 1.8]},
        ]
    ],
    "too little of the distribution lies from": [
        lambda entry=entry: g.Space([entry])
        for entry in [
            {"distribution": "norm", "truncate": [100, 101]},
            {"distribution": "norm", "truncate": [-101, -100]},
            {"distribution": "expon", "truncate": [800, 900]},
            {"distribution": "poisson", "mu": 3, "truncate": [25, 30]},
        ]
    ],
    "factors must": [
        lambda: g.anneal(5, 0),
        lambda: g.anneal(5, (0, 1)),
        lambda: g.anneal(5, []),
        lambda: g.anneal(5, 2.5),
    ],
    "limit": [
        lambda: g.anneal(10**7, 2),
        lambda: g.anneal(5, 10**9),
        lambda: g.augment(P, 10**9),
        lambda: g.anneal(5, 2, chains=10**9),
        lambda: g.score(np.broadcast_to(0.5, (10**9, 9)), "c2"),
    ],
    "GB of memory": [
        lambda: g.sample(10**8, 10**6),
        lambda: g.anneal(10**5, 100, chains=10**6),
        lambda: g.voids(P, 10**14),
    ],
    "10.0 at row 1, column 0": [
        lambda: g.score([(0, 0), (10, 1), (5, 0.5)], "c2"),
        lambda: g.grade([(0, 0), (10, 1)]),
    ],
    "NaN at row 0, column 1": [
        lambda: g.score([(0, np.nan)], "c2"),
        lambda: g.augment([(0, np.nan)], 1),
        lambda: g.anneal(1, 2, initial=[(0, np.nan)]),
        lambda: g.score(np.ma.array([(0, 1)], mask=[(0, 1)]), "c2"),
    ],
    "design 1, row 0, column 0": [lambda: g.score([P, -P], "c2")],
    "must have shape": [
        lambda: g.score(P[0], "c2"),
        lambda: g.score(P[:0], "c2"),
        lambda: g.augment(P[:0], 2),
        lambda: g.anneal(4, 2, initial=P),
        lambda: g.anneal(5, 3, initial=P),
        lambda: g.sample(9, 3, correlation=np.eye(2)),
    ],
    "real numbers": [
        lambda: g.score([[0.1], [0.2, 0.3]], "c2"),
        lambda: g.score(P + 0j, "c2"),
        lambda: g.score("P", "c2"),
    ],
    "criterion must be one of 'c2'": [lambda: g.score(P, "C3"), lambda: g.anneal(5, 2, criterion=len)],
    "use monte_carlo": [lambda: g.anneal(5, 2, criterion=g.Custom(len))],
    "one real number": [lambda: g.score(P, g.Custom(np.sort))],
    "backend must be": [lambda: g.anneal(5, 2, backend="gpu"), lambda: g.score(P, "c2", backend=None)],
    "plan must be that of a result's settings": [
        lambda: g.anneal(5, 2, plan=3),
        lambda: g.anneal(5, 2, plan={}),
        lambda: g.anneal(
            5, 2, **(s := g.anneal(5, 2, steps=9).settings) | {"plan": s["plan"] | {"steps": -1}}
        ),
    ],
    "^relax (must be|does not go with schedule|needs a built-in)": [
        lambda: g.anneal(5, 2, relax=-1),
        lambda: g.anneal(5, 2, relax=True),
        lambda: g.anneal(5, 2, relax=9, schedule=g.Linear()),
        lambda: g.augment(P, 2, relax=9, criterion=None),
        lambda: g.augment(P, 2, relax=9, criterion=g.Custom(len)),
    ],
    "moves must be": [lambda: g.anneal(5, 2, moves="near")],
    "schedule must be": [lambda: g.anneal(5, 2, schedule="linear")],
    "^(steps|chains|candidates|workers) must be": [
        lambda: g.anneal(5, 2, steps=0),
        lambda: g.anneal(5, 2, steps=0, relax=0),
        lambda: g.anneal(5, 2, chains=1.5),
        lambda: g.monte_carlo(5, 2, candidates=-1),
        lambda: g.anneal(5, 2, workers=0),
    ],
    "time_limit must be": [lambda: g.anneal(5, 2, time_limit=0), lambda: g.anneal(5, 2, time_limit=np.nan)],
    "rng must be": [lambda: g.sample(5, 2, rng=-1), lambda: g.anneal(5, 2, rng="x")],
    "executor must be": [lambda: g.anneal(5, 2, executor=4)],
    "centered must be": [lambda: g.anneal(5, 2, centered="no")],
    "^(p|c|t0) must": [
        lambda: g.PhiP(0),
        lambda: g.PhiP(np.inf),
        lambda: g.Geometric(1, 1),
        lambda: g.Linear(-1),
    ],
    "^m must be": [lambda: g.augment(P, -1), lambda: g.augment(P, 1.5), lambda: g.expansion_grade(P, -1)],
    "sizes": [lambda: g.rank_expansions(P, 5), lambda: g.rank_expansions(P, [-1])],
    "factor 'bad'": [
        lambda factor=factor: g.anneal(5, {"good": (0, 1), "bad": factor})
        for factor in [
            (1, 0),
            (0, np.inf),
            g.Integers(3, 2),
            g.Levels([]),
            g.Levels([1, 1]),
            stats.norm(0, -1),
            stats.Normal(mu=0, sigma=-1),
            stats.beta,
            stats.norm([0, 1]),
            "ab",
            ["a", "b"],
        ]
    ],
    "no column 'b'": [lambda: g.augment({"a": [0.5], "c": [0.5]}, 1, factors={"a": (0, 1), "b": (0, 1)})],
    "must be one of 'a', 'b'": [lambda: g.Space([g.Levels(["a", "b"])]).to_unit([["c"]])],
    "'maxpro'.*'k'": [lambda: g.anneal(2, {"k": (0, 1)}, criterion="maxpro", initial=[[0.5], [0.5]])],
    "symmetric": [lambda: g.sample(9, 2, correlation=[[1, 0.5], [0.2, 1]])],
    "positive definite": [lambda: g.sample(9, 2, correlation=[[1, 1.2], [1.2, 1]])],
    "strength=2": [lambda: g.LatinHypercube(2, strength=2).random(5)],
}


@pytest.mark.parametrize(
    ("message", "call"), [(message, call) for message, calls in CASES.items() for call in calls]
)
def test_the_error_names_the_cause(message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    ("kernel", "struct", "buffers"),
    [
        ("score", jobs.SCORE, 4),
        ("monte_carlo", jobs.MONTE_CARLO, 3),
        ("anneal", jobs.ANNEAL, 7),
        ("force", jobs.FORCE, 4),
        ("column", jobs.COLUMN, 11),
        ("confine", jobs.WALL, 3),
        ("bands", jobs.BAND, 4),
        ("order_keys", jobs.ORDER, 2),
        ("gather", jobs.ORDER, 3),
        ("bound", jobs.ORDER, 2),
    ],
)
def test_the_extension_refuses_buffers_that_are_too_small(native, kernel, struct, buffers):
    fields = {
        "n": 32,
        "d": 2,
        "stride": 32,
        "count": 2,
        "parts": 1,
        "slices": 1,
        "arrays": 2,
        "slab_bits": 30,
        "box_stride": 8,
        "unit_rows": 32,
        "units_per_design": 1,
        "phases": jobs.WHOLE_STEP | jobs.RECORD,
        "piece_rows": 32,
        "pieces": 1,
        "row_bits": 5,
        "lines": 1,
    }

    def run(packed, size):
        native.run(
            native.builds().split()[0], [(kernel, "C2", 1, packed, tuple(np.zeros((buffers, size))))], 0
        )

    job = jobs.pack(struct, **fields)
    run(job, 2**13)
    second_too_large = np.concatenate([job, jobs.pack(struct, **fields | {"count": 2**20})])
    for packed, size in ((job, 2), (b"short", 2**13), (second_too_large, 2**13)):
        with pytest.raises(ValueError, match="does not fit"):
            run(packed, size)
