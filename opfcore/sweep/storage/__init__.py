"""What a sweep keeps on disk: the journal, its keys, and the cube that is collected from it."""
