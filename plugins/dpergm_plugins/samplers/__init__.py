"""The bundled samplers."""

from dpergm.plugin import hookimpl
from dpergm_plugins.samplers.informed import informed
from dpergm_plugins.samplers.metropolis import metropolis
from dpergm_plugins.samplers.rewiring import rewiring
from dpergm_plugins.samplers.tnt import tnt


@hookimpl
def dpergm_samplers() -> list[object]:
    return [informed, metropolis, rewiring, tnt]
