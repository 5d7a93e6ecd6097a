"""The bundled plugins. They use only what `dpergm.plugin` offers to anyone."""
