"""How much steps depend on one another, and so how much independent evidence they hold."""
