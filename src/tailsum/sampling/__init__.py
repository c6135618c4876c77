"""Sources of random points, and the maps from them to the laws in `tailsum.models`."""
