"""Sets a machine up to run one config as a service, and takes that back.

The rules are free of I/O: `service` and `boot` say what a plan needs, `config_txt` and
`cmdline_txt` edit the boot files' bytes, and `changes` holds the result against what is there.
So every refusal comes before the first write, and a dry run is the real run without its last
step. Only `target` touches the machine.
"""
