"""`pixelport uninstall`: takes back what `install` did, and keeps the user's files."""

from pixelport.cli.install import DryRunOption, RootOption, show_and_carry_out
from pixelport.install.service import DATA_FOLDER
from pixelport.install.setup import plan_uninstall
from pixelport.install.target import Target


def command(dry_run: DryRunOption = False, root: RootOption = None) -> None:
    """Undo `install`. The config and the sequences stay."""
    setup = plan_uninstall(Target(root))
    if setup is None:
        print("Nothing to change: `pixelport install` has not set this up.")
        return
    show_and_carry_out(setup, dry_run)
    if not dry_run:
        print(f"Your files stay in {DATA_FOLDER}, and so does the user pixelport, who owns them.")
        if setup.reboot_is_due:
            print("The boot files have changed: run `sudo reboot`.")
