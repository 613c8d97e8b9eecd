"""Speed beside the peers, with every answer checked."""
