"""The record of each job. Files become runs of stretches, which are dealt into records and written."""
