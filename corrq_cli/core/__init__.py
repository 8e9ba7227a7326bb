"""What every layer speaks: parameters, columns, units, distributions, ccdfs, the model protocol and errors.

The modules that --help loads (columns, errors, files, interface, parameters, units and wording) import no numpy.
"""
