"""What the engine is asked to do, and the files that carry it."""
