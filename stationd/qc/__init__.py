"""Quality: BSRN labels, further tests, alarms, and valid days."""
