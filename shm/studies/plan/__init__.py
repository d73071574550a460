"""`shm plan`: inspections and repairs at least life-cycle cost."""
