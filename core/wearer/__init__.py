"""Whether the signal is EEG, the wearer's, and as strong as in training."""
