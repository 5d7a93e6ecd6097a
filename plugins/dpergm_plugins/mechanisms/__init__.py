"""The bundled mechanisms."""
