"""`dpergm.plan`: what a release would cost and keep, before any ε is spent."""

import itertools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import attrs

from dpergm.api.arguments import between, generator, whole
from dpergm.api.networks.convert import as_network
from dpergm.contracts.errors import DpergmError
from dpergm.contracts.likelihood import Likelihood
from dpergm.contracts.mechanism import Mechanism
from dpergm.contracts.network import Network
from dpergm.contracts.nodes import NodeList
from dpergm.contracts.noise import Noise
from dpergm.model.formula import as_model
from dpergm.privacy import rules
from dpergm.privacy.forecast import Stratum, forecast
from dpergm.privacy.growth import growth
from dpergm.privacy.public import public_part
from dpergm.privacy.rounding import shown

_USUAL_DEGREE = 10
_MOST_NODES = 5_000_000
_MOST_ROWS = 20
_LEGEND = """\
false, lost: the chances that a non-tie is released as a tie, and that a tie is not
belief: how sure of a released tie someone can become who began at the density
rise: the most that a released tie can add to anyone's belief in it
SE x: the factor by which the standard error of the stratum's log-odds grows"""


@attrs.frozen(repr=False)
class Plan:
    """`se_growth` has a factor for each coefficient: of the model, or else of `edges` alone.

    A model's factors are simulated, and `se_growth_range` gives each a range of about 95%.
    """

    mechanism: Mechanism
    n_nodes: int
    density: float
    strata: tuple[Stratum, ...]
    se_growth: Mapping[str, float]
    se_growth_range: Mapping[str, tuple[float, float]]

    @property
    def epsilon(self) -> float:
        return max(stratum.epsilon for stratum in self.strata)

    @property
    def false_ties(self) -> float:
        return sum(stratum.false_ties for stratum in self.strata)

    @property
    def lost_ties(self) -> float:
        return sum(stratum.lost_ties for stratum in self.strata)

    def summary(self) -> str:
        ties = self.density * sum(stratum.dyads for stratum in self.strata)
        lines = [
            f"Plan for {self.mechanism}: ε = {shown(self.epsilon)}",
            f"{self.n_nodes:,} nodes at an assumed density of {self.density:.4g}, "
            f"or {ties:,.0f} true ties",
            "",
            *_table(self.strata),
            "",
            _LEGEND,
        ]
        if self.se_growth:
            lines += ["", "Standard errors grow by a factor of:"]
            width = max(map(len, self.se_growth))
            for name, factor in self.se_growth.items():
                ends = self.se_growth_range.get(name)
                spread = f"  (simulated: {ends[0]:.3g} to {ends[1]:.3g})" if ends else ""
                lines.append(f"  {name:{width}}  {factor:.3g}{spread}")
        if self.false_ties > rules.MAX_TIES:
            lines += ["", f"The false ties are over the default limit of {rules.MAX_TIES:,}."]
        return "\n".join(lines)

    __repr__ = summary


def _table(strata: tuple[Stratum, ...]) -> list[str]:
    columns = {
        "false": ("false_rate", ".5g"),
        "lost": ("lost_rate", ".5g"),
        "false ties": ("false_ties", ",.0f"),
        "lost ties": ("lost_ties", ",.0f"),
        "belief": ("belief", ".3g"),
        "rise": ("belief_rise", ".3g"),
        "SE x": ("se_growth", ".3g"),
    }
    rows = [["stratum", "dyads", "ε", *columns]]
    for one in strata[:_MOST_ROWS]:
        figures = (format(getattr(one, name), style) for name, style in columns.values())
        cells = ["-" if figure == "nan" else figure for figure in figures]
        rows.append([one.name, f"{one.dyads:,}", shown(one.epsilon), *cells])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    more = len(strata) - _MOST_ROWS
    return lines + [f"and {more:,} more strata, none with a larger ε"] * (more > 0)


def public_nodes(nodes: Any, directed: bool = False) -> NodeList:
    """A node list from a number of nodes, or from a network or graph, whose ties are dropped."""
    if isinstance(nodes, numbers.Real):
        if (count := whole(nodes, "The number of nodes", 2)) > _MOST_NODES:
            raise DpergmError(f"{count:,} nodes are over the limit of {_MOST_NODES:,}. Use fewer.")
        return NodeList(range(count), directed=directed)
    listed = nodes if isinstance(nodes, NodeList) else as_network(nodes).node_list
    if directed and not listed.directed:
        raise DpergmError("directed goes with a number of nodes. These nodes are undirected.")
    if not listed.n_dyads:
        raise DpergmError("These nodes have no dyads. Give at least two nodes.")
    return public_part(Network(listed), "all").node_list


def plan(
    nodes: Any,
    mechanism: Mechanism,
    *,
    density: float | None = None,
    directed: bool = False,
    model: Any = None,
    coef: Any = None,
    seed: Any = None,
) -> Plan:
    """Forecast a release from public inputs alone. It costs no ε.

    Args:
        nodes: A number of nodes, or a network or graph, of which only the node list is used.
        density: The assumed share of dyads that are ties. By default, a mean degree of 10.
        directed: Whether the network is directed, if `nodes` is a number.
        model: A formula. With `coef`, its guessed coefficients, the growth of its standard
            errors is estimated, by simulation from `seed`.
    """
    listed = public_nodes(nodes, directed)
    if density is None:
        usual_ties = _USUAL_DEGREE * len(listed) / (1 if listed.directed else 2)
        density = min(usual_ties / listed.n_dyads, 0.25)
    density = between(density, "density", 0, 1)
    if (model is None) != (coef is None):
        raise DpergmError("A model needs guessed coefficients. Give both model and coef.")
    strata = tuple(forecast(mechanism, listed, density))
    if model is not None:
        factors, ranges = _model_growth(listed, mechanism, model, coef, seed)
        return Plan(mechanism, len(listed), density, strata, factors, ranges)
    kept = sum(one.dyads / one.se_growth**2 for one in strata) / listed.n_dyads
    factors = {} if math.isnan(kept) else {"edges": kept**-0.5 if kept else math.inf}
    return Plan(mechanism, len(listed), density, strata, factors, {})


def _model_growth(
    nodes: NodeList, mechanism: Mechanism, model: Any, coef: Any, seed: Any
) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    from dpergm.inference.planning import information

    def draw_likelihood(network: Network, seed: Any) -> Likelihood:
        return mechanism.likelihood(nodes, rules.draw(network, mechanism, Noise.seeded(seed)))

    def simulate() -> Any:
        return information(nodes, as_model(model), coef, draw_likelihood, rng.integers(2**62))

    rules.check_size(mechanism, nodes, rules.MAX_TIES)
    rng = generator(seed)
    names, *first = simulate()
    repeats = itertools.chain([first], (simulate()[1:] for _ in itertools.count()))
    rows = dict(zip(names, growth(repeats).T.tolist(), strict=True))
    return {n: row[0] for n, row in rows.items()}, {n: (row[1], row[2]) for n, row in rows.items()}
