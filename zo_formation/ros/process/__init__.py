"""Starting, hosting and ending processes of nodes."""
