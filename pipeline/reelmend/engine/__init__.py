"""Running a checked job: plan, window, workers and the work folder."""
