"""The Lowestoft (ICES VPA) format."""
