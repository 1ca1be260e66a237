"""The plumbing: errors, option checks, stored files, threads, progress bars and TensorBoard logs."""
