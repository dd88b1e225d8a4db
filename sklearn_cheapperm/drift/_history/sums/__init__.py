"""What is kept of a period: counts of all its rows, so that parts add up to the whole exactly."""
