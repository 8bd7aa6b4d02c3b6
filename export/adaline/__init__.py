"""Training and export of the adaline codec's starting weights and frequencies."""
