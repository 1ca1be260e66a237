"""From a specification to vibration recordings. Nothing here knows Gymnasium or PyTorch."""
