"""The twin on a user's own files: match the channels, fit the model, flag faults, and keep a journal."""
