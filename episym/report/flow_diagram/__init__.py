"""Where the boxes and arrows of a flow diagram go."""
