"""Networks in and out, for curators and analysts alike."""
