"""Results as plain records: what they hold, how they read, and how they are saved."""
