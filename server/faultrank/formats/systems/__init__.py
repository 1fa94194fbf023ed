"""Making an architecture from what a running system says of itself.

`documents` reads YAML and JSON into typed objects, and finds the line of a fault. `kubernetes` and
`traces` each add what they can tell to a `sketch`, with the assumptions that they had to make.
`importing` runs them, lays the user's `overlay` on top, and reads the result as any native file.
"""
