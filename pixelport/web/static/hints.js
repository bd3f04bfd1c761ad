// How the forms group and explain keys. A key that is missing here still shows, under "More".

const STRING = {
  Pixels: {
    pixels: "Lit pixels, not counting nulls",
    order: "On the wire, such as GRB. Default: the part's",
    start_channel: "Default: right after the string before",
    address: "Instead of a channel: universe/slot",
    format: "Of the data that arrives",
    supply: "The supply that feeds it",
  },
  Mapping: {
    reverse: "Data enters at the far end",
    zigzag: "Pixels in each row of a snake",
    group: "Pixels that act as one",
    nulls_before: "Dark pixels at the start",
    nulls_after: "Dark pixels at the end",
    width: "Columns in the preview",
    ledmap: "A WLED ledmap.json",
    positions: "[x, y] of each pixel, for the preview",
  },
  Colour: {
    brightness: "Percent. Default: 100",
    gamma: "Default: 1, which changes nothing",
    white_balance: "Percent of red, green, blue, white",
    extract_white: "Use the white LED for what R, G and B share",
    canvas_order: "Of the data that arrives. Default: RGB",
  },
};

const LOSS = {
  on_loss: "When the last source stops",
  hold_time: "Seconds before that happens",
  fade_time: "Seconds that a fade takes",
  look: "RRGGBB, for on_loss = look",
};

export const GROUPS = {
  server: {
    Server: {
      name: "Shown here, and to consoles",
      fps: "Frames a second, for every output",
      clock: "follow sends each frame as it completes",
      merge: "Between sources of equal priority",
    },
    "Signal loss": LOSS,
    More: {
      keep_alive: "Seconds between repeats, with follow",
      max_sources: "Senders at one time",
      discovery: "Answer consoles that look for devices",
      board: "The Raspberry Pi model",
    },
  },
  input: {
    Patch: {
      protocol: "",
      universe: "The first. Default: 1, or 0 for Art-Net",
      universes: "Default: as many as the strings need",
      channels_per_universe: "Default: 510",
      offset: "The byte that lands on the start channel",
      channels: "Default: as many as the strings need",
      start_channel: "Where it lands on the canvas",
    },
    Network: {
      listen: "An address of this machine",
      port: "Default: the protocol's",
      multicast: "Default: yes",
      interface: "The network for multicast",
      allow: "Addresses or networks. Default: anyone",
    },
    Sources: {
      priority: "0 to 200, in place of the packets' own",
      timeout: "Seconds of silence that end a source",
      release_after: "Seconds of zeros that let go",
      on_sync_loss: "When sync packets stop",
      art_address: "Let consoles readdress this input",
    },
  },
  supply: { Supply: { name: "", volts: "", amps: "The budget. Default: no limit" } },
  output: {
    Output: {
      name: "",
      driver: "",
      part: "The type of LED",
      fps: "Default: the server's",
    },
    Driver: {
      path: "",
      device: "",
      gpio: "",
      dma: "",
      speed_hz: "Default: chosen for the part",
      invert: "For a level shifter that inverts",
      protocol: "",
      baud: "",
      host: "The controller's address",
      port: "",
      universe: "The first",
      channels_per_universe: "Default: as many whole pixels as fit",
      offset: "The first byte, at the controller",
      priority: "",
      sync: "Send a sync packet after each frame",
      sync_universe: "Default: the first universe",
      bits: "Per colour",
      source_port: "Default: any",
      interface: "The network for multicast or broadcast",
    },
    ...STRING,
    "Signal loss": LOSS,
    More: { dither: "Smooths dim levels", interpolate: "Blends between slow frames" },
  },
  string: { ...STRING, Pixels: { name: "", ...STRING.Pixels } },
};
