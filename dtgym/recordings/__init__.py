"""Read vibration recordings from the files that loggers, spreadsheets, NumPy and MATLAB write."""

from dtgym.recordings.read import read_recording, read_recordings
from dtgym.recordings.recording import Recording

__all__ = ["Recording", "read_recording", "read_recordings"]
