"""The arithmetic of colour: palettes that colour-blind readers can tell apart, and whitening."""
