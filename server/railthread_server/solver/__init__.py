"""A problem goes in, events come out."""
