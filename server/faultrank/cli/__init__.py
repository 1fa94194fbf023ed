"""The faultrank command.

`main` lists the `commands`, which share `options`. A command reads its `input`, makes one of the
client's `calls`, and hands it to a `target`: a server, or the same handlers run in process on files.
It shows the result through `output`, or writes a `report`. `server_process` runs a server as a child.
"""
