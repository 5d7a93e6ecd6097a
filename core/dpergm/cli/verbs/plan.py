"""`dpergm plan`."""

from typing import Any

import click

from dpergm.cli.mechanism_options import make_mechanism, mechanism_options, numbers
from dpergm.cli.options import load_nodes, node_options
from dpergm.cli.output import json_option, show


@click.command("plan")
@click.option("--n-nodes", type=int, help="A number of nodes, in place of --nodes.")
@click.option("--density", type=float, help="The assumed density. By default, mean degree 10.")
@mechanism_options
@click.option("--model", metavar="FORMULA", help="A model whose standard errors to forecast.")
@click.option("--coef", metavar="A,B,...", callback=numbers, help="Its guessed coefficients.")
@click.option("--seed", type=int, help="Makes the model's simulations repeatable.")
@node_options
@json_option
def command(
    n_nodes: int | None,
    choice: dict[str, Any],
    reading: dict[str, Any],
    as_json: bool,
    **options: Any,
) -> None:
    """Forecast a release from public inputs alone, at no cost in ε.

    \b
    dpergm plan --n-nodes 500 --density 0.02 --epsilon 4
    """
    import attrs

    from dpergm.api.curator.plan import plan, public_nodes

    if n_nodes is None and "nodes" in reading:
        nodes = load_nodes(reading)
    elif n_nodes is not None and reading.keys() <= {"directed"}:
        nodes = public_nodes(n_nodes, reading.get("directed", False))
    else:
        raise click.UsageError("Give --nodes FILE, or else --n-nodes and at most --directed.")
    result = plan(nodes, make_mechanism(choice, nodes), **options)
    totals = {name: getattr(result, name) for name in ("epsilon", "false_ties", "lost_ties")}
    data = attrs.asdict(attrs.evolve(result, mechanism=str(result.mechanism)))  # type: ignore[arg-type]
    show(result.summary(), totals | data, as_json)
