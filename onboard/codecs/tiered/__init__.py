"""The first paper's autoencoder as published: four nested tiers, each of a size known in advance."""
