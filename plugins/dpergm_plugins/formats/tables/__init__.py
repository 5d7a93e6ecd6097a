"""Tables, whatever they are stored in: tie lists, matrices, surveys and node lists."""
