"""Files through the recorder: `run.replay` takes a `request.Request` and gives a `summary.Summary`."""
