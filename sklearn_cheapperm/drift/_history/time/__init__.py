"""Which period a row is in, what a batch brings, and which columns only follow the clock."""
