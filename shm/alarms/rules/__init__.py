"""When an alarm is due. The rules decide, and `shm.alarms.engine` keeps the record."""
