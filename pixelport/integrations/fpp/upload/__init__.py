"""Takes what xLights uploads to an FPP: strings, inputs, the layout, sequences, songs, playlists.

    service, guard, routes    the socket, who may ask, and what each request does
    system                    what we say that we are, so that xLights takes us for an FPP
    documents, display_map    the bodies, as data
    ports                     strings and serial lines, as a `Patch` like that of an import
    drafts, first_channel     the config with an upload merged in
    changes, record           saving that config, and what was last posted, to be given back

The requests are those of xLights 2026.15 (`src-core/controllers/FPP.cpp`). It takes nearly any
answer for a success, so every refusal is also a notice.
"""
