"""The TOML file that describes a structure and its maintenance problem."""
