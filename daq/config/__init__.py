"""`rig.toml`: what the rig is made of, and where its service finds the broker and the database."""
