"""Joins runs, corrects them by the weighed loads, and deals them out into one record for each job."""
