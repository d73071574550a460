"""What keeps a site running unattended: notifications, scheduled reports and `shm serve`."""
