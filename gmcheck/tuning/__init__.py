"""Maximum-likelihood tuning of a filter that is known only by the logs that it writes."""
