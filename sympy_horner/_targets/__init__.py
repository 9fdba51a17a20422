"""One target a file or folder, each reading only Code and Layout."""
