import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpergm
from dpergm.contracts.registry import Registry
from dpergm.model import formula
from dpergm.plugin import AsIs, DpergmError, as_model, term
from file_support import refused


@term()
def probe(nodes, x=None, lambda_=None, cut_off=None):
    """Only ever parsed."""


REGISTRY = Registry()
REGISTRY.add(probe)


def parse(text):
    return as_model(text, REGISTRY)


@pytest.mark.parametrize(
    ("spellings", "expected"),
    [
        (["TRUE", "True", "T"], True),
        (["FALSE", "False", "F"], False),
        (["NULL", "None"], None),
        (["2", "2L", "+2", "--2", "(2)"], 2),
        (["0.25", ".25", "2.5e-1", "25E-2"], 0.25),
        (["-Inf", "-inf"], -math.inf),
        (["log(2)"], math.log(2)),
        (['"a b"', "'a b'", "~`a b`", r'"a\u0020b"'], "a b"),
        (['"it\'s \\"#1\\""', "'it\\'s \"#1\"'"], 'it\'s "#1"'),
        (["2:4", "c(2, 3, 4)", "c(2:3, 4)", "[2, 3, 4,]", "(2, 3, 4)", "range(2, 5)"], (2, 3, 4)),
        (["-1:1", "c(-1, range(2))"], (-1, 0, 1)),
        (["-(1:2)", "-c(1, 2)", "-1:-2"], (-1, -2)),
        (["c(2)", "[2]", "(2,)", "2:2"], (2,)),
        (["I(7:8)", "I(c(7, 8))"], AsIs([7, 8])),
    ],
)
def test_r_and_python_spell_the_same_values(spellings, expected):
    for spelling in spellings:
        (value,) = parse(f"probe({spelling})").terms[0].args
        assert (type(value), value) == (type(expected), expected), spelling


def test_r_names_for_arguments():
    assert parse("probe(lambda = 1, cut.off = 2)").terms == (probe(lambda_=1, cut_off=2),)


@pytest.mark.parametrize(
    "text",
    [
        'edges + gwesp(0, fixed=TRUE) + nodematch("office")',
        "my.net ~ edges() +  # the density\n gwesp(0, fixed = T) +\n nodematch(~office)",
        "~edges+gwesp(0,fixed=True)+nodematch('office')",
    ],
)
def test_a_formula_is_the_sum_of_its_terms(text):
    terms = dpergm.terms
    assert as_model(text) == terms.edges() + terms.gwesp(0, fixed=True) + terms.nodematch("office")


def test_offsets_and_names_with_a_dot():
    assert as_model("offset(edges, coef=-Inf)").terms[0].offset == (-math.inf,)
    assert as_model("offset(edges) + degree1.5").terms[0].offset == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at its end.*expected a term"),
        ("probe +", "at its end.*expected a term"),
        ("probe - probe", r"at '- probe' \(character 7\)"),
        ("probe * probe", r"expected \+"),
        ("probe(1", "expected a comma or"),
        ("probe('a)", "text in quotes"),
        ("probe(office)", "text in quotes"),
        ("probe(~a + b)", "one attribute's name"),
        ("probe(x=1, x=2)", "twice"),
        ("probe(y=1)", "It takes x, lambda, cut_off"),
        ("probe(1.5:3)", "whole numbers"),
        ("probe(log(0))", "positive"),
        (r"probe('\d')", "unknown escape"),
        ("probe(exec('1'))", "the function exec is not supported"),
        ("offset(offset(probe))", "cannot hold another"),
        ("prbe", "probe"),
        ("probe(0:1e9)", "more than 100,000 values"),
        ("probe(range(1e9))", "more than 100,000 values"),
        ("probe(1:60000) + probe(1:60000)", "more than 100,000 values"),
        pytest.param("probe(" + "c(" * 5000, "nested more than 20", id="nesting"),
        pytest.param("probe(" + "-" * 5000, "nested more than 20", id="signs"),
        pytest.param("probe+" * 20_000, "longer than 100,000", id="length"),
        pytest.param('"\\' * 49_000, "expected a term", id="open quotes"),
        pytest.param("٣" * 99_000, "expected a term", id="other digits"),
        (3, "not a int"),
    ],
)
def test_a_fault_or_a_limit_is_refused_with_its_cause(text, message):
    with refused(message):
        parse(text)


def test_formulas_up_to_the_limits_are_read():
    assert len(parse(f"probe(1:{formula.MAX_VALUES})").terms[0].args[0]) == formula.MAX_VALUES
    assert len(parse("+".join(["probe"] * 10_000)).terms) == 10_000


scalars = st.none() | st.booleans() | st.integers(-(10**17), 10**17) | st.text(max_size=5)
scalars |= st.floats(allow_nan=False)
sequences = st.lists(scalars, max_size=3)
arguments = scalars | sequences | sequences.map(AsIs)
terms = st.builds(probe, arguments, lambda_=arguments)
offsets = st.builds(dpergm.offset, terms, st.lists(st.floats(allow_nan=False), max_size=2))


@settings(derandomize=True, deadline=None)
@given(terms | offsets, terms)
def test_the_text_of_a_model_reads_back_as_that_model(first, second):
    assert parse(str(first + second)) == first + second


PIECES = ["probe", "offset", "c(", "I(", "log(", "range(", "x=", "1", "0.5", "1e400", "Inf", "T"]
PIECES += ["'a'", "NULL", "local::", *'()[],:+-~=`"\\#\n']
pieces = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.text(max_size=20) | pieces | pieces.map("probe({})".format))
def test_any_text_gives_a_model_or_an_error_for_the_user(text):
    try:
        model = parse(text)
    except DpergmError:
        return
    assert parse(str(model)) == model
