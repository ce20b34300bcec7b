"""From what the user asked for to the nodes that start: options, the two worlds, the layout."""
