//! A deterministic parallel discrete-event simulator for agent-based models.
