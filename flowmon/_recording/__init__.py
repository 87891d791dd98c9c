"""What a run keeps on disk: the recording and the saved totals."""
