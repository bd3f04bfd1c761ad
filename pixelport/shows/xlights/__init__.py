"""xLights show folders: to a config, and back.

An import goes through these steps, each in a module of its own:

    networks, models, show    the two XML files, to controllers and to models with channels
    connections, ports        which model hangs on which port of the chosen controller
    uploads                   the settings that xLights would upload to that vendor's controller
    strings, relay            the config's keys for a pixel port, and for channels passed on as sent
    controller, player        a `Patch` for one controller, or for the whole show
    config_text, update       a `Patch` as a new config, or merged into the user's own

The last step knows nothing of XML, so a `Patch` may as well come from elsewhere. The rules are
those of xLights 2026.15; its source files are named beside them, from `src-core/`.
"""
