"""The work that bench/peers.py times, as each library's expert user would write it."""
