"""From canvas channels to wire bytes: numpy in, numpy out, with no I/O and no clock.

Three tables describe what can be connected: `formats` (how a string lies on the canvas), `parts`
(the LED chips) and `framing` (what a chip needs around its levels). `strings` describes one
output, whose wire is a flat run of *slots*, each holding one level.

A frame then passes through `gather`, `colour`, `temporal`, `loss` and `patterns`, in the order that
`pipeline` gives, and last through `power`. Each step works out its tables once, when a config is
loaded, so that a frame costs the same few array operations however many strings there are.
"""
