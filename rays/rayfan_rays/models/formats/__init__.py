"""The formats of model files, one module each.

A format's module has two functions of a `ModelFile`: ``detect`` says whether the file is in that
format, and ``read`` returns its `RawModel`. Checking and completing that model are common to all
formats. To add one, write its module and give it a line in `registry.FORMATS`.
"""
