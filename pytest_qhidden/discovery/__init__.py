"""Finding out how a solver is called and how it answers, for `qhidden init`."""
