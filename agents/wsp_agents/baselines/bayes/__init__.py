"""`bayes`: the rule that knows the laws of the channel and of its report."""
