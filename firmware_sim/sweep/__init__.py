"""Scenes × codecs × rates × link conditions × seeds, on a Dask cluster, to a table and a page of plots."""
