"""Block coding by the Karhunen-Loève transform, with one basis (`klt`) or the best of twenty (`multi-klt`)."""
