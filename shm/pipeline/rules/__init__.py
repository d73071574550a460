"""When an alarm is due. The rules judge; `shm.pipeline.alarming` keeps the record."""
