"""The interpreter that replays programs, and its workspaces."""
