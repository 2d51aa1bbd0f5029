"""The formats of networks, for a command's help, which loads no reader."""

FORMATS = "MATPOWER .m, .mat or pglib:<name>; PyPSA .nc or CSV folder; pandapower .json; PSS/E .raw"
