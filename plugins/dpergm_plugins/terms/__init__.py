"""The bundled terms."""
