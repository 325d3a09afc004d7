"""What requests look like. Replies are in `forecache.replies`."""
