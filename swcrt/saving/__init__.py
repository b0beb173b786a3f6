"""What the app holds of a trial, and saves: its editable cells in `dataset`, and the saved file in `file`."""
