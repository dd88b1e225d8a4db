"""Statistics that sums over bins determine, under any arrangement of a scheme."""
