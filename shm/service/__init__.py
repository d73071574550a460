"""What keeps sites running unattended: `shm serve`, scheduled reports and the demo."""
