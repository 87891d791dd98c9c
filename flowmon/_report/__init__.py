"""The record of each job. Files become runs of stretches, those are dealt into records, and each is written."""
