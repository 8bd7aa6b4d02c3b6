"""Training and export of the tiered autoencoder and its predictors."""
