"""The bodies of requests and replies: choosing their formats, reading JSON, and writing."""
