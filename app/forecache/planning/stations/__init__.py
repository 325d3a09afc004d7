"""Plans for registered stations: by region, by room, and together on the map."""
