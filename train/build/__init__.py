"""The offline phase: from a specification to the files that a twin runs on."""
