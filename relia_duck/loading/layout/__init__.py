"""The second stage: from a grid to a sheet of records, and how its dates, numbers and units are written."""
