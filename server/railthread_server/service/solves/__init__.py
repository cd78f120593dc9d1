"""Solves as the server sees them: queued, watched over, retried and cut short."""
