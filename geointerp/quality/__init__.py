"""Quality control: finding bad readings, correcting them, and filling gaps."""
