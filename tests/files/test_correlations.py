"""A file of correlations is read, or its fault is named."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import gpulhs as g
from gpulhs._files.reading import read_correlation
from gpulhs._files.sheet import Hints
from gpulhs._space.frame import Frame

A_WITH_C = [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]


@pytest.fixture
def read(tmp_path):
    def read(text, names="abc"):
        (tmp_path / "r.csv").write_text(text.replace(" / ", "\n") + "\n")
        return read_correlation(str(tmp_path / "r.csv"), Frame(dict.fromkeys(names, (0, 1))), Hints(), print)

    return read


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c / a,1 / b,0,1 / c,.5,0,1",
        "1 / 0,1 / .5,0,1",
        "a;b;c / 1;0;0,5 / ;1;0 / ;;1",
        "Ranks / name,c,a / c,1,.5 / a,.5,1",
        "a c / 1 / .5 1",
        "c,name,a,note / 1,c,.5,measured / .5,a,1,",
        "c,1 / a,.5,1",
        ",a / c,.5",
        ",0,1,2 / 0,1,0,.5 / 1,0,1,0 / 2,.5,0,1",
        '"a" "c" / "1" 1 .5 / "2" .5 1',
        ",a,c / a,-,.5 / c,-,-",
        ",a,c / a,1.0000000000000002,.5 / c,.5,1",
        "no,name,a,c / 1,a,1,.5 / 2,c,.5,1",
    ],
)
def test_a_matrix_may_be_a_triangle_or_name_some_factors(read, text):
    assert read(text).round(12).tolist() == A_WITH_C


@pytest.mark.parametrize(
    "text",
    [
        "a,c,0.5",
        "C;A;0,5",
        "a c 0.5 / a b 0",
        "rho,first,second / 0.5,a,c / 0,a,b",
        "a,0.5,c",
        "first,second,rho,source / a,c,50%,measured / c,a,0.5,",
        '"","Var1","Var2","value" / "1","a","c",0.5 / "2","b","c",0',
        pd.DataFrame(A_WITH_C, list("abc"), list("abc")).stack().to_csv(),
        pd.DataFrame(A_WITH_C, list("abc"), list("abc")).stack().reset_index().to_csv(),
    ],
    ids=range(9),
)
def test_a_list_of_pairs(read, text):
    assert read(text).tolist() == A_WITH_C


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,.5 / .5,1", "for each of 3 factors"),
        (",load,rate,span / load,1 / rate,,1 / span,.5,0,1", "no number for 'load' with 'rate'"),
        (",load,rate / load,1,(0.25) / rate,(0.25),1", "for 'load' with 'rate' is '(0.25)'"),
        (",load / rate,(0.25) / span,0.1", "for 'rate' with 'load' is '(0.25)'"),
        ("1,0,0 / 0,1,0.3* / 0,0.3,1", "for 'rate' with 'span' is '0.3*'"),
        ("load,rate,(0.25)", "for 'load' with 'rate' is '(0.25)'"),
        ("load,span,0.1 / load,rate,", "for 'load' with 'rate' is empty"),
        ("load,rate,60", "is '60'; it must be a number from -1 to 1"),
        ("load,rate,0.6 / load,rate,0.5", "keep one"),
        ("load,rate,0.6 / rate,load,0.5", "keep one"),
        ("load,rat,0.6", "'rat' is not one of the factors; did you mean 'rate'?"),
        ("lod,rat,0.6", "'lod' is not one"),
        ("load,span,0.6 / lod,rat,0.6", "'lod' is not one"),
        ("lod,rat,0.6 / load,span,0.6", "'lod' is not one"),
        ("load,rat / 1,.5 / .5,1", "'rat' is not one"),
        (",load,rat / load,1,.5 / rat,.5,1", "'rat' is not one"),
        (",load,rat / load,1,.5 / rate,.5,1", "'rat' is not one"),
        (",load,rate / load,1,.5 / rat,.5,1", "'rat' is not one"),
        (",load,rate,spam / load,1,.6,.3 / rate,.6,1,.2", "'spam' is not one"),
        ("span_,rate_,load_ / 1,.6,0 / .6,1,0 / 0,0,1", "'span_' is not one"),
        ("load,rate,0.8 / load,span,0.8", "pairs that are left out count as 0"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(text, ["load", "rate", "span"])


@pytest.mark.parametrize(
    "pairs",
    [
        {("a", "b"): 0.8, ("a", "c"): 0.8},
        {("a", "b"): 0.999, ("a", "c"): 0.999},
        {("a", "b"): 0.9, ("b", "c"): 0.9, ("c", "d"): -0.9},
        {("a", "b"): 0.8, ("a", "c"): 0.8, ("b", "c"): -0.8},
    ],
    ids=str,
)
def test_impossible_correlations_get_near_values_that_work(pairs):
    factors = dict.fromkeys("abcde", (0, 1))
    with pytest.raises(ValueError, match="positive definite") as caught:
        g.Space(factors, correlation=pairs)
    message = str(caught.value)
    complete = pairs.get(("b", "c")) == -0.8
    assert ("left out count as 0" in message) != complete
    nearest = ast.literal_eval(re.search(r"{.*}", message)[0])
    assert complete or not nearest.keys() & pairs.keys()  # what was given stays, if it can
    factor = float(re.search(r"by ([\d.]+)", message)[1])
    for mended in (pairs | nearest, {pair: factor * value for pair, value in pairs.items()}):
        assert 0 < np.linalg.eigvalsh(g.Space(factors, correlation=mended).correlation)[0] < 0.03
