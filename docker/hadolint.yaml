failure-threshold: style
ignored:
  # Debian drops a package's old version from its mirrors with each update, so a pinned one would soon break the build.
  - DL3008
