"""Plans a sweep, runs its tasks, keeps their results, and assembles the table."""
