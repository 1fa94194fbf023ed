"""What the command prints: any result (`display`), a ranking (`ranking_view`), and `progress`."""
