"""Sky models: irradiance on tilted planes from the horizontal components."""
