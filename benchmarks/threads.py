def two_threads(): pass
