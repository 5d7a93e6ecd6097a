"""Which of every graph each constraint allows, from its definition alone."""

import numpy as np


def out(a):
    return a.sum(axis=-1)


def into(a):
    return a.sum(axis=-2)


def every(holds):
    return holds.reshape(len(holds), -1).all(axis=1)


def matrix(graphs, network):
    return graphs.a[(graphs.bits == np.isin(graphs.keys, network.ties)).all(axis=1)][0]


def alike(graphs):
    group = graphs.nodes.categories("group")[1]
    return group[:, None] == group


def both_a(graphs):
    return alike(graphs) & (graphs.nodes.categories("group")[1] == 0)


# From all graphs, their matrices a and the data's matrix x, to whether each graph is allowed.
ALLOWS = {
    "edges": lambda g, a, x: a.sum(axis=(1, 2)) == x.sum(),
    "edges(4)": lambda g, a, x: g.bits.sum(axis=1) == 4,
    "edges(6)": lambda g, a, x: g.bits.sum(axis=1) == 6,
    "degrees": lambda g, a, x: every((out(a) == out(x)) & (into(a) == into(x))),
    "degrees(2)": lambda g, a, x: every(out(a) == 2),
    "odegrees": lambda g, a, x: every(out(a) == out(x)),
    "odegrees(1)": lambda g, a, x: every(out(a) == 1),
    "idegrees": lambda g, a, x: every(into(a) == into(x)),
    "b1degrees": lambda g, a, x: every((out(a) == out(x))[:, g.nodes.modes == 0]),
    "bd(maxout=2)": lambda g, a, x: every(out(a) <= 2),
    "bd(maxout=3)": lambda g, a, x: every(out(a) <= 3),
    "bd(minout=1)": lambda g, a, x: every(out(a) >= 1),
    "bd(minin=1, maxin=2)": lambda g, a, x: every((into(a) >= 1) & (into(a) <= 2)),
    'bd(maxout="mode")': lambda g, a, x: every(out(a) <= g.nodes.numbers("mode")),
    'blockdiag("group")': lambda g, a, x: every(a[:, ~alike(g)] == 0),
    'blocks("group", levels2=1)': lambda g, a, x: every((a == x)[:, both_a(g)]),
    'blocks("group", levels2=1, value=0)': lambda g, a, x: every(a[:, both_a(g)] == 0),
    'fixedas(present=c("1", "0"))': lambda g, a, x: a[:, 1, 0] == 1,
    'fixedas(absent=c("0", "3"))': lambda g, a, x: a[:, 0, 3] == 0,
    'fixedas(c("1", "2", "0", "3"))': lambda g, a, x: every((a == x)[:, [1, 0], [2, 3]]),
}


def log_allowed(graphs, constraints, network):
    """0 for each graph that is allowed, and minus infinity for the others."""
    x = matrix(graphs, network)
    holds = [ALLOWS[one](graphs, graphs.a, x) for one in constraints.lstrip("~").split(" + ")]
    return np.where(np.all(holds, axis=0), 0.0, -np.inf)


def loglik(graphs, formula, coef, evidence, allowed):
    return graphs.loglik(formula, coef, evidence + allowed) - graphs.loglik(formula, coef, allowed)


def mle(graphs, formula, evidence, allowed):
    """By Newton's method on sums over the allowed graphs. The estimate and its standard errors."""
    g, coef = graphs.statistics(formula), np.zeros(formula.count(" + ") + 1)
    for _ in range(60):
        p, q = (graphs.chances(formula, coef, allowed + one) for one in (0.0, evidence))
        own, given = (np.atleast_2d(np.cov(g.T, aweights=one, ddof=0)) for one in (p, q))
        concave = np.linalg.eigvalsh(own - given).min() > 0
        step = np.linalg.solve(own - given * concave, (q - p) @ g)
        coef += step / max(np.abs(step).max(), 1)
    assert np.abs(step).max() < 1e-8
    return coef, np.sqrt(np.diag(np.linalg.inv(own - given)))
