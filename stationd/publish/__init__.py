"""The outbox, and the MQTT client that empties it. None of it imports numpy."""
