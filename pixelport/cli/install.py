"""`pixelport install`: says what it will change, changes it, and says what to do next."""

import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from pixelport.config.plan import Web
from pixelport.errors import InputError
from pixelport.hardware.hats import HATS, Hat, find_hat
from pixelport.install.service import CONFIG
from pixelport.install.setup import Setup, plan_install
from pixelport.install.target import Target
from pixelport.server.multicast import interfaces
from pixelport.text import decode_text, printable, shown, suggestion

DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")]
RootOption = Annotated[
    Path | None,
    typer.Option("--root", metavar="DIR", help="Work on a card that is mounted here."),
]


def command(
    config: Annotated[
        Path | None, typer.Argument(help=f"Is copied to {CONFIG}. Default: the one there.")
    ] = None,
    hat: Annotated[
        str | None,
        typer.Option("--hat", metavar="NAME", help="Write a config for this hat, with a token."),
    ] = None,
    dry_run: DryRunOption = False,
    root: RootOption = None,
) -> None:
    """Set up the service, its user, device rules and boot lines, for one config."""
    setup = plan_install(Target(root), config, None if hat is None else _hat(hat))
    show_and_carry_out(setup, dry_run)
    if dry_run:
        return
    assert setup.plan
    if not setup.target.is_running:
        print("The service starts when a Pi boots from this card.")
    elif setup.reboot_is_due:
        print("The boot files have changed: run `sudo reboot`. The service then starts by itself.")
    elif setup.commands:
        print("The service is running. No reboot is needed.")
    if setup.plan.web.enabled and setup.plan.web.port:
        print("The page is at:")
        # A token that the user chose is theirs to keep off the screen.
        for address in _addresses(setup.target, setup.plan.web, with_token=hat is not None):
            print(f"    {printable(address)}")


def show_and_carry_out(setup: Setup, dry_run: bool) -> None:
    steps = list(setup.steps())
    if steps and not setup.target.is_running:
        print(f"Under {printable(str(setup.target.root))}:")
    print("\n".join(map(printable, steps)) or "Nothing to change.", flush=True)
    for warning in setup.warnings:
        typer.echo(f"warning: {printable(warning)}", err=True)
    if dry_run:
        reboot = " A reboot would be needed." * setup.reboot_is_due
        print(f"This was a dry run, so nothing was changed.{reboot}")
        return
    for backup in setup.carry_out():
        print(f"Kept {printable(str(backup))}")


def _hat(name: str) -> Hat:
    if hat := find_hat(name):
        return hat
    raise InputError(f"there is no hat {shown(name)}: {suggestion(name, (h.name for h in HATS))}")


def _addresses(target: Target, web: Web, *, with_token: bool) -> Iterator[str]:
    if web.host not in ("0.0.0.0", "::"):
        hosts = [f"[{web.host}]" if ":" in web.host else web.host]
    elif target.is_running:
        own = (address for each in interfaces() for address in each.addresses)
        hosts = [f"{socket.gethostname().partition('.')[0]}.local"]
        hosts += [address for address in own if not address.startswith("127.")]
    else:
        name = decode_text(target.read("/etc/hostname") or b"").strip()
        hosts = [f"{name or 'raspberrypi'}.local"]
    # A browser keeps what follows the # to itself, so the token reaches no log.
    fragment = f"#token={quote(web.token, safe='')}" if with_token and web.token else ""
    return (f"http://{host}:{web.port}/{fragment}" for host in hosts)
