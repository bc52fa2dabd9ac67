"""The discrete-event simulator, for any behaviour."""
