"""What every report shares: pages, figure style, HTML and terminal text."""
