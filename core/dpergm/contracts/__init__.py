"""What a plugin needs: networks, terms, mechanisms, samplers and the registry."""
