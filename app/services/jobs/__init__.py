"""What runs in the background: the refresh, webhook dispatch and digests."""
