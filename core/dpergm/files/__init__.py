"""Reading and writing networks, releases and fits."""
