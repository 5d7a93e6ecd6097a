"""`dpergm fit`."""

from pathlib import Path
from typing import Any

import click

from dpergm.cli.limits import max_bytes, max_bytes_option
from dpergm.cli.mechanism_options import make_mechanism, mechanism_options
from dpergm.cli.options import is_release, load_network, load_network_or_release, network_options
from dpergm.cli.output import json_option, show
from dpergm.cli.results import fit_data, overwrite_option, seed_option


def _prior(_context: object, _option: object, text: str | None) -> str | float | None:
    try:
        return text if text in (None, "weak") else float(text)
    except ValueError:
        raise click.BadParameter("write weak, or a standard deviation.") from None


def _data(sources: tuple[str, ...], reading: dict[str, Any], choice: Any, naive: bool) -> Any:
    from dpergm.api.curator.release import Release, load_release

    releases = all(map(is_release, sources))
    if len(sources) > 1 and (naive or not releases):
        raise click.UsageError("Several files can be fitted together only as releases.")
    if releases and (choice or reading):
        raise click.UsageError("A release describes its own nodes and noise. Drop those options.")
    if naive:
        return load_network_or_release(sources[0], reading)[0]
    if releases:
        if len({Path(source).resolve() for source in sources}) < len(sources):
            raise click.UsageError("One release is given twice. Its noise would count as new.")
        return [load_release(source, max_bytes=max_bytes()) for source in sources]
    network = load_network(sources[0], reading)
    return Release(network, make_mechanism(choice, network.node_list)) if choice else network


@click.command("fit")
@click.argument("sources", nargs=-1, required=True, metavar="FILE...")
@click.argument("formula")
@click.option("--naive", is_flag=True, help="Ignore the noise, for comparison.")
@click.option("--prior", metavar="weak|SD", callback=_prior, help="Keeps every estimate finite.")
@click.option("--method", type=click.Choice(["mle", "mcmle", "mple"]), help="By default mle.")
@click.option("--loglik", is_flag=True, help="Also compute the log-likelihood, AIC and BIC.")
@click.option("--save", metavar="FILE", help="Save the fit, for gof, denoise and compare.")
@overwrite_option
@seed_option
@click.option("--tolerance", type=float, help="The Monte Carlo error allowed, in standard errors.")
@click.option("--max-steps", type=float, help="The work limit.")
@click.option("--sampler", metavar="NAME", help="A sampler from `dpergm plugins`.")
@click.option("--chains", type=int, help="Chains per distribution.")
@click.option("--workers", type=int, help="Threads. By default one per core.")
@mechanism_options
@network_options
@max_bytes_option
@json_option
def command(
    sources: tuple[str, ...],
    formula: str,
    naive: bool,
    loglik: bool,
    save: str | None,
    overwrite: bool,
    choice: dict[str, Any],
    reading: dict[str, Any],
    as_json: bool,
    **options: Any,
) -> None:
    """Fit an ERGM to one or more releases, or to a network file.

    With a network file, --flip and the like declare noise that was added elsewhere.

    \b
    dpergm fit release.zip 'edges + nodematch("office") + gwesp(0.5, fixed=TRUE)'
    """
    from dpergm.api.analyst.fit import fit
    from dpergm.files.atomic import check_writable

    if save is not None:
        if any(Path(save).resolve() == Path(source).resolve() for source in sources):
            raise click.UsageError(f"{save} is also an input. Choose another file for --save.")
        check_writable(save, overwrite=overwrite)
    given = {name: value for name, value in options.items() if value is not None}
    result = fit(_data(sources, reading, choice, naive), formula, progress=True, **given)
    if loglik:
        result.loglik  # noqa: B018
    if save is not None:
        result.save(save, overwrite=overwrite)
    show(result.summary(), fit_data(result), as_json)
