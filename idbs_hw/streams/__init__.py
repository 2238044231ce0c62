"""Radios that send samples without being asked, and so are late."""
