"""S-N curves and Miner damage."""
