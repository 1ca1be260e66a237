"""The networks that turn recordings into a region and a damage, as functions of their weights."""
