"""Live ingest: batches and files over HTTP, and batches over MQTT."""
