"""Other people's files, as grids and tables. `formats` has a module for each kind of file."""
