"""The route for straight lines and great circles."""
