"""Home Assistant, and any other program, by MQTT. docs/home-assistant.md has the topics.

`topics`, `entities` and `commands` are the rules, and have no I/O. `link` is the connection, on a
thread of its own. `session` joins them to the running server, and `service` follows reloads.
"""
