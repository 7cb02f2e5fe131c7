"""What the faces of the large perpetuals exchanges share. It is not a face itself."""
