"""Response tables: each element's complex response against direction."""
