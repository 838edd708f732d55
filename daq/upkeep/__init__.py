"""Looking after the database: backups, checks, pruning, holds, and how fast it grows."""
