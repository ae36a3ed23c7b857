"""Looking at stations: reports, the hub and the web page."""
