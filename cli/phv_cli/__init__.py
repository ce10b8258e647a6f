"""The `phv` command. Internal: programs use `phv` and `phv_ssw`."""
