"""Playing an agent's episodes, for scoring, training and recording alike."""
