"""The uncertainty of a positioning test, from what `rig.toml` says of the rig."""
