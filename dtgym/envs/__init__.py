"""The Gymnasium environments: scalar, vector and wrapper, all on one batched core."""
