"""The operator's web pages: plain HTML forms, with no scripts and nothing from other hosts."""
